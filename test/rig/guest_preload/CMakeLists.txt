add_library(nas_guest_preload MODULE padded_registers.cpp)
# It runs on the guest kernel's stacks, which have no room for a sanitizer or for the dynamic linker.
target_compile_options(nas_guest_preload PRIVATE -fno-sanitize=all)
target_link_options(nas_guest_preload PRIVATE -fno-sanitize=all LINKER:-z,now,--as-needed)
