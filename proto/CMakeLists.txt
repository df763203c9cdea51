pkg_check_modules(PROTO_DEPS REQUIRED IMPORTED_TARGET spng libdeflate liblz4 jansson)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(voxeld_proto STATIC ${sources})
target_include_directories(voxeld_proto PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(voxeld_proto PUBLIC vx PkgConfig::PROTO_DEPS)
