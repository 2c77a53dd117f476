nas_library(nas_daemon nas_access nas_accesslog nas_admin nas_backend_dav nas_backend_local nas_backend_nfs
            nas_backend_pool nas_backend_smb nas_catalog_etcd nas_control nas_engine nas_nesting nas_nfs3 nas_nlm
            nas_cluster_link nas_planner nas_pool_rules nas_preforward nas_state_folder nas_webdav)
