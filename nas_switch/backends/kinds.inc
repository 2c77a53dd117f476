// The registry of backends. A line NAS_BACKEND(NAME) links the library nas_backend_NAME, from the folder NAME,
// and registers the Kind that its NAME_kind() returns. Messages list the kinds in this order.
NAS_BACKEND(nfs)
NAS_BACKEND(local)
NAS_BACKEND(smb)
NAS_BACKEND(dav)
NAS_BACKEND(pool)
