find_package(Boost 1.81 REQUIRED COMPONENTS url)
nas_library(nas_backend_nfs nas_nfs3_wire Boost::url)
