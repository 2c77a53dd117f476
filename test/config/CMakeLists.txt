nas_test(config_test nas_config)
target_compile_definitions(config_test PRIVATE EXAMPLES_FOLDER="${PROJECT_SOURCE_DIR}/config")
