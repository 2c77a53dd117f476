nas_test(config_test nas_config)
set_source_files_properties(switch_config_test.cpp PROPERTIES
                            COMPILE_DEFINITIONS EXAMPLES_FOLDER="${PROJECT_SOURCE_DIR}/config")
