# A switch for two sites; docs/config.md lists every key. Only `backends` and `namespace` are required.
# Relative paths are relative to this file. Validate it with `nas-switch check`.

site: tokyo                  # This switch's site, and that of clients whom no `clients` list matches.
state_dir: state             # The catalog, the access log and the control socket.

listen:                      # ADDRESS:PORT, or off. Port 0 takes a free one.
  nfs: 0.0.0.0:2049          # NFS, MOUNT and NLM share the port.
  webdav: 0.0.0.0:8080
  admin: 127.0.0.1:9090
portmap: auto                # Lets clients mount without port options; or off.

sites:                       # A client is at the site with the narrowest network that holds its address.
  tokyo: {clients: [10.1.0.0/16]}
  osaka: {clients: [10.2.0.0/16]}

backends:
  filer:   {site: tokyo, url: "nfs://10.1.0.5/vol/projects"}
  annex:   {site: osaka, url: "nfs://10.2.0.5/export?nfsport=2049&mountport=20048"}
  scratch: {site: osaka, url: "file:///srv/scratch"}
  # office: {site: tokyo, url: "smb://10.1.0.6/office?credentials=office.login"}
  # bulk:   {site: tokyo, pool: {members: [disk1, disk2]}}   # Its members are other backends.

namespace:                   # Where things start. A backend not named here is still a target for moves.
  /: filer
  /scratch: scratch

access:                      # The first match wins. With no list, only loopback is admitted.
  - {clients: [10.1.9.0/24], mode: ro}
  - {clients: [10.0.0.0/8], mode: rw, root_squash: true, secure_ports: true}

webdav:
  users_file: users          # Made with `htpasswd -B`.
  users:
    aiko: {uid: 1001, gid: 100, groups: [2000]}
  tls: {certificate: cert.pem, key: key.pem}

rules: rules.yaml

migration:
  keep_source: 24h           # How long the old copy is kept after a move.
  bandwidth: 200Mbit         # For all moves together.
