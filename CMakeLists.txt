cmake_minimum_required(VERSION 3.20)
project(voxeld VERSION 0.1.0 DESCRIPTION "A network voxel storage server" LANGUAGES C)

option(VOXELD_WERROR "Treat warnings as errors" OFF)
option(VOXELD_TESTS "Build the tests, which need cmocka" OFF)
set(VOXELD_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE)
# Contraction would let the AVX2 and portable ray paths round differently.
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
                    -Wformat=2 -ffp-contract=off -fno-math-errno)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # Every octree step is a population count; x86-64 processors have had it since 2008.
  add_compile_options(-mpopcnt)
endif()
if(VOXELD_WERROR)
  add_compile_options(-Werror)
endif()
if(VOXELD_SANITIZE)
  add_compile_options(-fsanitize=${VOXELD_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${VOXELD_SANITIZE})
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

include(server/embed.cmake)

add_subdirectory(lib)
add_subdirectory(proto)
add_subdirectory(server)
add_subdirectory(deploy/package)
add_subdirectory(tests/bench)

if(VOXELD_TESTS)
  enable_testing()
  add_subdirectory(tests/unit)
  add_subdirectory(tests/sim)
endif()
add_subdirectory(tests/fuzz)
