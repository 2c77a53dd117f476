nas_test(http_test nas_http)
