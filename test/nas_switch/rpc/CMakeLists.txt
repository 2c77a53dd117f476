nas_test(rpc_test nas_rpc)
