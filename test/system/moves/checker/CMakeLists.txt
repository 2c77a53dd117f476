add_executable(file_checker main.cpp)
# It runs in the guest, whose address space has no room for a sanitizer's shadow.
target_compile_options(file_checker PRIVATE -fno-sanitize=all)
target_link_options(file_checker PRIVATE -fno-sanitize=all)
