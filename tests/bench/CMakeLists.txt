# Our side of the in-process benchmarks. It is built with the tests, and otherwise when named.
file(GLOB sources CONFIGURE_DEPENDS engine/*.c)
add_executable(voxeld_bench ${sources})
target_link_libraries(voxeld_bench PRIVATE voxeld_proto)
if(NOT VOXELD_TESTS)
  set_target_properties(voxeld_bench PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
