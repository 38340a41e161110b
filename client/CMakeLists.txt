pkg_check_modules(CURL REQUIRED IMPORTED_TARGET libcurl)

convene_library(files files)
target_link_libraries(files PUBLIC core)
convene_library(simulator simulator)
target_link_libraries(simulator PUBLIC files)
convene_library(statistics statistics)
target_link_libraries(statistics PUBLIC files)

file(GLOB sources CONFIGURE_DEPENDS *.c commands/*.c)
add_executable(convene ${sources})
target_link_libraries(convene PRIVATE simulator statistics PkgConfig::CURL)
install(TARGETS convene)
