file(GLOB targets CONFIGURE_DEPENDS targets/*.c)
add_library(fuzz_targets OBJECT EXCLUDE_FROM_ALL checks.c fuzz.c importing.c worlds.c
            ../unit/server/scratch.c ${targets})
target_include_directories(fuzz_targets PUBLIC . ../unit ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(fuzz_targets PUBLIC voxeld_server PRIVATE voxeld_llhttp)
target_link_options(fuzz_targets PUBLIC LINKER:--wrap=proto_check_voxel_count,--wrap=getaddrinfo)

# Only run.sh's build can link this; the others can still lint it.
add_executable(fuzzer EXCLUDE_FROM_ALL libfuzzer.c)
target_link_libraries(fuzzer PRIVATE fuzz_targets)
target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)

if(VOXELD_TESTS)
  add_executable(fuzz_replay replay.c)
  target_link_libraries(fuzz_replay PRIVATE fuzz_targets proto_helpers)
  target_compile_definitions(fuzz_replay PRIVATE FINDINGS="${CMAKE_CURRENT_SOURCE_DIR}/findings")
  set_target_properties(fuzz_replay PROPERTIES RUNTIME_OUTPUT_DIRECTORY ../unit)
  add_test(NAME fuzz_replay COMMAND fuzz_replay)
endif()
