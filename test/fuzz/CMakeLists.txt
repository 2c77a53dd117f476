# nas_fuzz_target(NAME DEPENDENCY...): NAME.cpp as a fuzzer, or else as a test that replays its seeds.
function(nas_fuzz_target name)
  if(NAS_SWITCH_FUZZERS)
    add_executable(fuzz_${name} ${name}.cpp libfuzzer_main.cpp)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    target_precompile_headers(fuzz_${name} REUSE_FROM nas_precompiled)
  else()
    add_executable(fuzz_${name} ${name}.cpp $<TARGET_OBJECTS:nas_fuzz_replay>)
    target_compile_options(fuzz_${name} PRIVATE -O0)
    target_precompile_headers(fuzz_${name} REUSE_FROM nas_test_precompiled)
    add_test(NAME fuzz_${name} COMMAND fuzz_${name})
  endif()
  target_link_libraries(fuzz_${name} PRIVATE ${ARGN})
endfunction()

add_library(nas_fuzz_replay OBJECT replay_main.cpp)

nas_fuzz_target(handles nas_namespace)
nas_fuzz_target(peer nas_home)
nas_fuzz_target(rpc nas_nfs3 nas_test_support)
target_sources(fuzz_rpc PRIVATE ../memory/memory_file_system.cpp)  # Without the engine that its library needs.
nas_fuzz_target(rules nas_config)
nas_fuzz_target(traces nas_rules)
nas_fuzz_target(webdav nas_webdav nas_test_support)
