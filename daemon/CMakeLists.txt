# All that runs without sockets, files or a clock. The simulator links it too.
convene_library(core math model solver methods agent)
target_include_directories(core SYSTEM PRIVATE ${AMD_INCLUDE})
target_link_libraries(core PUBLIC proto PRIVATE PkgConfig::BLAS ${AMD_LIBRARY})
