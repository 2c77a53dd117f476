# The least that runs: one local folder, served by NFS on port 2049 to this machine only.
backends:
  disk: {url: "file:///srv/data"}
namespace:
  /: disk
