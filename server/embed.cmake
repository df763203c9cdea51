# embed_files(TARGET TABLE FILE...) compiles the files into TARGET as
#
#   const embedded_file TABLE[];
#
# which ends with an entry whose name is NULL. server/api/embedded.h has the type. The table is
# made again whenever a file changes, by running this file as a script.

function(embed_files target table)
  set(output ${CMAKE_CURRENT_BINARY_DIR}/embedded/${table}.c)
  set(paths "")
  foreach(path IN LISTS ARGN)
    get_filename_component(path "${path}" ABSOLUTE)
    list(APPEND paths "${path}")
  endforeach()
  add_custom_command(
    OUTPUT ${output}
    COMMAND ${CMAKE_COMMAND} -DTABLE=${table} "-DPATHS=${paths}" -DOUTPUT=${output}
            -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
    DEPENDS ${paths} ${CMAKE_CURRENT_FUNCTION_LIST_FILE}
    COMMENT "Embedding ${table}"
    VERBATIM)
  target_sources(${target} PRIVATE ${output})
endfunction()

function(write_embedded_table table paths output)
  set(arrays "")
  set(rows "")
  set(number 0)
  string(REPEAT "." 32 line_of_digits)
  foreach(path IN LISTS paths)
    get_filename_component(name "${path}" NAME)
    file(SIZE "${path}" size_bytes)
    file(SHA256 "${path}" hash)
    string(SUBSTRING ${hash} 0 16 hash)
    file(READ "${path}" bytes HEX)
    string(REGEX REPLACE "(${line_of_digits})" "\\1\n" bytes "${bytes}")
    string(REGEX REPLACE "([0-9a-f][0-9a-f])" "0x\\1," bytes "${bytes}")
    # The last 0 is no part of the file: C has no empty arrays.
    string(APPEND arrays "static const uint8_t FILE_${number}[] = {\n${bytes}0};\n")
    string(APPEND rows "    {\"${name}\", {FILE_${number}, ${size_bytes}}, UINT64_C(0x${hash})},\n")
    math(EXPR number "${number} + 1")
  endforeach()
  file(WRITE "${output}" "/* Made by server/embed.cmake. */\n#include \"api/embedded.h\"\n"
                         "${arrays}const embedded_file ${table}[] = {\n${rows}    {0},\n};\n")
endfunction()

if(CMAKE_SCRIPT_MODE_FILE)
  write_embedded_table(${TABLE} "${PATHS}" "${OUTPUT}")
endif()
