nas_library(nas_daemon FOR_SIZE nas_access nas_accesslog nas_admin nas_backends
            nas_catalog_etcd nas_control nas_engine nas_nesting nas_nfs3 nas_nlm
            nas_cluster_link nas_planner nas_pool_rules nas_preforward nas_state_folder nas_webdav)
