#pragma once

#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {

using Lines = std::vector<std::string>;

struct Reply {
  int status = 0;
  std::string head;
  std::string body;

  std::string header(const std::string& name) const;
};

// A connection for requests that no well-behaved client sends.
class RawConnection {
 public:
  explicit RawConnection(std::uint16_t port);
  RawConnection(const RawConnection&) = delete;
  RawConnection& operator=(const RawConnection&) = delete;
  ~RawConnection();

  void send(std::string_view bytes) const;
  int read_status() const;

 private:
  int socket_;
};

// A switch with "/" on the local backend `disk` and "/filer" on Ganesha; `spare` is a target for moves. Its
// users are ann (1001) and bob (1002), both in group 2000, and each has the password "secret".
class DavSwitch {
 public:
  DavSwitch() { start(); }
  explicit DavSwitch(Bytes spare_size);
  ~DavSwitch();

  // Starts it afresh, with more keys under `webdav` and at the top.
  void start(const std::string& webdav_keys = "", const std::string& top_keys = "");

  // Sends a request with curl. `path` is sent as it is.
  Reply request(const std::string& method, const std::string& path, const Lines& headers = {},
                const std::optional<std::string>& body = std::nullopt);
  Reply get(const std::string& path, const Lines& headers = {}) { return request("GET", path, headers); }
  int put(const std::string& path, const std::string& body, const Lines& headers = {}) {
    return request("PUT", path, headers, body).status;
  }
  int transfer(const std::string& method, const std::string& from, const std::string& to, Lines headers = {});
  std::string listing(const std::string& path) { return request("PROPFIND", path, {"Depth: 1"}).body; }

  // Takes an exclusive lock, and gives its token in angle brackets.
  std::string lock(const std::string& path, const Lines& headers = {});
  Reply set_property(const std::string& path, const std::string& xml, const Lines& headers = {});

  // The head of a PUT by ann.
  static std::string put_head(const std::string& path, const std::string& more);

  std::string url(const std::string& path) const;
  libnfs::Client nfs() const { return must(libnfs::Client::mount(server.url())); }
  void add_user(const std::string& name) const;

  ScratchFolder folder;
  std::filesystem::path disk = folder.path() / "disk";
  Ganesha filer;
  Switch server;

  std::string scheme = "http";
  Command curl_options{"--user", "ann:secret"};
};

}  // namespace nas::test
