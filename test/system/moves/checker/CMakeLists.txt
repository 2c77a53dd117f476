add_executable(file_checker main.cpp)
