nas_library(nas_service nas_state nas_access nas_accesslog nas_control nas_libnfs nas_backend_local nas_migration nas_nfs3
            nas_backend_nesting nas_backend_nfs nas_backend_dav nas_backend_smb nas_nlm nas_planner nas_preforward nas_pool_tools nas_webdav nas_admin nas_catalog_etcd nas_peer)
