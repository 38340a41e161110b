set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

convene_library(support support)
target_link_libraries(support PUBLIC simulator PkgConfig::CMOCKA)

file(GLOB suites CONFIGURE_DEPENDS unit/*_test.c sim/*_test.c)
foreach(source ${suites})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE support files shell)
    add_test(NAME ${name} COMMAND ${name})
endforeach()

add_executable(chaos sim/chaos.c sim/puzzle.c)
target_link_libraries(chaos PRIVATE support)
add_test(NAME chaos COMMAND chaos 1 300)
add_executable(floor bench/floor.c)
add_library(resolver MODULE shim/resolver.c)
set_target_properties(resolver PROPERTIES COMPILE_OPTIONS -fno-sanitize=all LINK_OPTIONS "")

# Without libFuzzer they are only compiled, so that they are checked like all other code.
add_custom_target(fuzzers)
foreach(name part patch config csv model members peer)
    add_library(${name}_target OBJECT fuzz/${name}.c)
    target_link_libraries(${name}_target PUBLIC support files shell)
    if(CONVENE_FUZZ)
        add_executable(${name}_fuzzer)
        target_link_libraries(${name}_fuzzer PRIVATE ${name}_target -fsanitize=fuzzer)
        add_dependencies(fuzzers ${name}_fuzzer)
    endif()
endforeach()

get_property(all_tests DIRECTORY PROPERTY TESTS)
set_tests_properties(${all_tests} PROPERTIES TIMEOUT 600 ENVIRONMENT OPENBLAS_NUM_THREADS=1)
