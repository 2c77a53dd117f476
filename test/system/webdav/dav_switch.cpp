#include "test/system/webdav/dav_switch.hpp"

#include <netinet/in.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <unistd.h>

namespace nas::test {

std::string Reply::header(const std::string& name) const {
  const auto line = head.find("\r\n" + name + ": ");
  if (line == std::string::npos) return "";
  const auto value = line + name.size() + 4;
  return head.substr(value, head.find('\r', value) - value);
}

RawConnection::RawConnection(std::uint16_t port) : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  REQUIRE(connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
}

RawConnection::~RawConnection() { close(socket_); }

void RawConnection::send(std::string_view bytes) const {
  REQUIRE(::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes));
}

int RawConnection::read_status() const {
  std::string start(12, '\0');
  REQUIRE(recv(socket_, start.data(), start.size(), MSG_WAITALL) == std::ssize(start));
  return std::stoi(start.substr(9));
}

DavSwitch::DavSwitch(Bytes spare_size) {
  const auto spare = folder.path() / "spare";
  std::filesystem::create_directory(spare);
  run({"mount", "-t", "tmpfs", "-o", fmt::format("size={},mode=755", spare_size.count()), "spare", spare})
      .must();
  start();
}

DavSwitch::~DavSwitch() { umount2((folder.path() / "spare").c_str(), MNT_DETACH); }

void DavSwitch::start(const std::string& webdav_keys, const std::string& top_keys) {
  if (std::filesystem::exists(disk)) {
    server.stop().must();
  } else {
    for (const auto& root : {disk, folder.path() / "spare", filer.folder()})
      std::filesystem::create_directory(root);
    write_file(folder.path() / "users", "");
    add_user("ann");
    add_user("bob");
  }
  server.configure(fmt::format(R"(
site: tokyo
sites: {{tokyo: {{}}, osaka: {{clients: [127.0.2.0/24]}}}}
backends:
  disk: {{site: tokyo, url: "file://{0}/disk"}}
  spare: {{site: osaka, url: "file://{0}/spare"}}
  filer: {{site: tokyo, url: "{1}"}}
namespace: {{/: disk, /filer: filer}}
webdav:
  users_file: {0}/users
  users: {{ann: {{uid: 1001, gid: 1001, groups: [2000]}}, bob: {{uid: 1002, gid: 1002, groups: [2000]}}}}
  {2}
{3}
)",
                               folder.path().string(), filer.url(), webdav_keys, top_keys));
  server.start();
  auto client = nfs();
  for (const auto* root : {"/", "/filer"})
    must(client.call(op::SetAttributes{must(client.look_up(root)).handle, {.mode = 0777}}));
}

void DavSwitch::add_user(const std::string& name) const {
  run({"htpasswd", "-bB", folder.path() / "users", name, "secret"}).must();
}

std::string DavSwitch::url(const std::string& path) const {
  return fmt::format("{}://127.0.0.1:{}{}", scheme, server.webdav_port(), path);
}

Reply DavSwitch::request(const std::string& method, const std::string& path, const Lines& headers,
                         const std::optional<std::string>& body) {
  const auto head_file = folder.path() / "head";
  const auto body_file = folder.path() / "body";
  Command command{"curl",         "-sS",           "--noproxy", "*",      "--globoff",
                  "--path-as-is", "--dump-header", head_file,   url(path)};
  command.push_back(method == "HEAD" ? "--head" : "-X" + method);
  for (const auto& header : headers) command.insert(command.end(), {"--header", header});
  if (body) {
    write_file(body_file, *body);
    command.insert(command.end(), {"--data-binary", "@" + body_file.string()});
  }
  command.insert(command.end(), curl_options.begin(), curl_options.end());
  Reply reply{.body = run(command).must()};
  reply.head = read_file(head_file);
  reply.head.erase(0, reply.head.rfind("HTTP/1.1 "));  // Drops any "100 Continue".
  reply.status = std::stoi(reply.head.substr(9));
  return reply;
}

int DavSwitch::transfer(const std::string& method, const std::string& from, const std::string& to,
                        Lines headers) {
  headers.push_back("Destination: " + url(to));
  return request(method, from, headers).status;
}

std::string DavSwitch::lock(const std::string& path, const Lines& headers) {
  const auto reply =
      request("LOCK", path, headers,
              "<lockinfo xmlns='DAV:'><lockscope><exclusive/></lockscope><locktype><write/></locktype>"
              "<owner><href>ann</href></owner></lockinfo>");
  REQUIRE(reply.status / 100 == 2);
  return reply.header("Lock-Token");
}

Reply DavSwitch::set_property(const std::string& path, const std::string& xml, const Lines& headers) {
  return request("PROPPATCH", path, headers,
                 "<D:propertyupdate xmlns:D='DAV:' xmlns:Z='urn:schemas-microsoft-com:'><D:set><D:prop>" +
                     xml + "</D:prop></D:set></D:propertyupdate>");
}

std::string DavSwitch::put_head(const std::string& path, const std::string& more) {
  return fmt::format("PUT {} HTTP/1.1\r\nHost: switch\r\nAuthorization: Basic YW5uOnNlY3JldA==\r\n{}\r\n\r\n",
                     path, more);
}

}  // namespace nas::test
