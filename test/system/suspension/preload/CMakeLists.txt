add_library(nas_suspension_preload MODULE monotonic_clock.cpp)
target_compile_options(nas_suspension_preload PRIVATE -fno-sanitize=all)
target_link_options(nas_suspension_preload PRIVATE -fno-sanitize=all LINKER:--as-needed)
