#include "test/rig/share_servers.hpp"

#include <fmt/format.h>
#include <sys/mount.h>

namespace nas::test {

ShareServer::ShareServer(Kind kind, std::string settings) : kind_(kind), settings_(std::move(settings)) {
  require_sandbox();
  std::filesystem::permissions(home_.path(), std::filesystem::perms{0777});
  std::filesystem::create_directory(folder_);
  std::filesystem::permissions(folder_, std::filesystem::perms{0777});
  offer_password(password);
  if (kind == Kind::apache_with_tls) certificates_.emplace();
  if (kind == Kind::samba) {
    command_ = configure_samba();
  } else if (kind == Kind::rclone) {
    command_ = {"rclone",   "serve",
                "webdav",   folder_,
                "--addr",   fmt::format("127.0.0.1:{}", port_),
                "--user",   "nobody",
                "--pass",   std::string(password),
                "--config", home_.path() / "config"};
    if (!settings_.empty()) command_.push_back(settings_);
  } else if (kind == Kind::nginx) {
    command_ = configure_nginx();
  } else {
    command_ = configure_apache();
  }
  start();
}

Command ShareServer::configure_samba() const {
  const auto config = home_.path() / "config";
  std::string text = fmt::format(R"([global]
server role = standalone server
interfaces = 127.0.0.1
bind interfaces only = yes
smb ports = {0}
disable netbios = yes
load printers = no
disable spoolss = yes
log file = {1}/log
passdb backend = tdbsam:{1}/users.tdb
)",
                                 port_, home_.path().string());
  for (const std::string key : {"private dir", "lock directory", "state directory", "cache directory",
                                "pid directory", "ncalrpc dir"}) {
    const auto folder = home_.path() / key.substr(0, key.find(' '));
    std::filesystem::create_directory(folder);
    text += fmt::format("{} = {}\n", key, folder.string());
  }
  write_file(config,
             text + settings_ + "\n" + fmt::format("[files]\npath = {}\nread only = no\n", folder_.string()));
  shell(fmt::format("printf '%s\\n' {0} {0} | smbpasswd -c {1} -s -a nobody", shell_word(password),
                    shell_word(config.string())))
      .must();
  return {"smbd", "--foreground",   "--no-process-group", "--configfile",
          config, "--log-basename", home_.path()};
}

Command ShareServer::configure_apache() const {
  const auto& home = home_.path();
  run({"htpasswd", "-cbs", home / "users", "nobody", std::string(password)}).must();
  std::string text;
  for (const auto* module : {"mpm_event", "authn_core", "authn_file", "authz_core", "authz_user",
                             "auth_basic", "dav", "dav_fs", "dir", "ssl"})
    text += fmt::format("LoadModule {0}_module /usr/lib/apache2/modules/mod_{0}.so\n", module);
  text += fmt::format(R"(ServerName 127.0.0.1
Listen 127.0.0.1:{0}
User nobody
Group nogroup
PidFile {1}/pid
ErrorLog /dev/stderr
DocumentRoot {1}
DavLockDB {1}/locks
MaxKeepAliveRequests 0
<Directory {1}/share>
  Dav On
  DirectoryIndex disabled
  AuthType Basic
  AuthName files
  AuthUserFile {1}/users
  Require valid-user
</Directory>
)",
                      port_, home.string());
  if (certificates_) {
    text += fmt::format("SSLEngine on\nSSLCertificateFile {}\nSSLCertificateKeyFile {}\n",
                        certificates_->certificate().string(), certificates_->key().string());
  }
  write_file(home / "config", text + settings_);
  return {"apache2", "-d", home, "-f", home / "config", "-DFOREGROUND"};
}

Command ShareServer::configure_nginx() const {
  const auto& home = home_.path();
  run({"htpasswd", "-cbs", home / "users", "nobody", std::string(password)}).must();
  std::string folders;
  for (const auto* use : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"})
    folders += fmt::format("{0}_temp_path {1}/{0};\n", use, home.string());
  write_file(home / "config", fmt::format(R"(load_module /usr/lib/nginx/modules/ngx_http_dav_ext_module.so;
user nobody nogroup;
daemon off;
pid {1}/pid;
events {{}}
http {{
  access_log off;
  client_max_body_size 0;
  {2}
  server {{
    listen 127.0.0.1:{0};
    root {1};
    auth_basic files;
    auth_basic_user_file {1}/users;
    dav_methods PUT DELETE MKCOL COPY MOVE;
    dav_ext_methods PROPFIND OPTIONS;
    {3}
  }}
}}
)",
                                          port_, home.string(), folders, settings_));
  return {"nginx", "-e", "stderr", "-c", home / "config"};
}

std::string ShareServer::url() const {
  const auto* scheme = kind_ == Kind::samba ? "smb" : certificates_ ? "davs" : "dav";
  const auto* path = kind_ == Kind::samba ? "files" : kind_ == Kind::rclone ? "" : "share";
  return fmt::format("{}://127.0.0.1:{}/{}?credentials={}/credentials{}", scheme, port_, path,
                     home_.path().string(), certificates_ ? "&ca=" + certificates_->ca().string() : "");
}

void ShareServer::offer_password(std::string_view offered) const {
  write_file(home_.path() / "draft", fmt::format("username=nobody\npassword={}\n", offered));
  std::filesystem::rename(home_.path() / "draft", home_.path() / "credentials");
}

void ShareServer::start() {
  const auto listens = [&] {
    return !run({"ss", "-Hltn", fmt::format("sport = :{}", port_)}).must().empty();
  };
  wait_until("the port is free", [&] { return !listens(); });
  for (const auto* pid_file : {"pid", "pid/smbd.pid"}) {
    if (std::filesystem::is_regular_file(home_.path() / pid_file))
      std::filesystem::remove(home_.path() / pid_file);
  }
  process_.emplace(command_);
  wait_until(command_.front() + " listens", [&] {
    if (!process_->running()) throw std::runtime_error(command_.front() + " ended:\n" + process_->errors());
    return listens();
  });
}

void ShareServer::mount(const std::filesystem::path& other) {
  kill();
  std::filesystem::permissions(other, std::filesystem::perms{0777});
  run({"mount", "--bind", other, folder_}).must();
  ++mounts_;
  start();
}

void ShareServer::unmount() {
  kill();
  run({"umount", "--lazy", folder_}).must();
  --mounts_;
  start();
}

ShareServer::~ShareServer() {
  kill();
  for (; mounts_ > 0; --mounts_) umount2(folder_.c_str(), MNT_DETACH);
}

void ShareServer::kill() { process_.reset(); }

}  // namespace nas::test
