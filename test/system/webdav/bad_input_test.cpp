#include "test/system/webdav/dav_switch.hpp"

namespace nas::test {
namespace {

using Catch::Contains;

TEST_CASE_METHOD(DavSwitch, "no path leaves the namespace or reaches the reserved directory") {
  put("/file", "content");
  std::filesystem::create_directories(disk / ".nas-switch");
  write_file(disk / ".nas-switch/private", "private");
  std::filesystem::create_directory_symlink(folder.path(), disk / "link");
  const auto users = read_file(folder.path() / "users");

  for (const std::string path :
       {"/../users", "/%2e%2e/users", "/filer/../../users", "/..%2fusers", "/file%00", "/link/users",
        "/.nas-switch/private", "/%2Enas-switch/private", "//./.nas-switch/private",
        "/filer%2F..%2F.nas-switch%2Fprivate", "/.nas-switch", "/filer/.nas-switch"}) {
    CAPTURE(path);
    for (const auto* method : {"GET", "PROPFIND", "PUT", "MKCOL", "DELETE"}) {
      CHECK(request(method, path, {"Depth: 0"}).status / 100 == 4);
    }
    for (const auto* method : {"COPY", "MOVE"}) CHECK(transfer(method, "/file", path) / 100 == 4);
  }
  CHECK(request("COPY", "/file", {"Destination: http://elsewhere.invalid/copy"}).status == 502);
  CHECK_THAT(listing("/"), !Contains("nas-switch") && !Contains("link"));
  CHECK(read_file(disk / ".nas-switch/private") == "private");
  CHECK(read_file(folder.path() / "users") == users);
}

TEST_CASE_METHOD(DavSwitch, "a request that would destroy its own source is refused") {
  request("MKCOL", "/a");
  request("MKCOL", "/a/b");
  put("/a/b/file", "content");
  for (const auto* method : {"COPY", "MOVE"}) {
    for (const auto* to : {"/", "/a", "/a/b", "/a//b/", "/a/b/c"}) CHECK(transfer(method, "/a/b", to) == 403);
    CHECK(transfer(method, "/a/b/file", "/a") == 403);
  }
  CHECK(request("DELETE", "/").status == 403);
  CHECK(request("DELETE", "/a", {"Depth: 0"}).status == 400);
  CHECK(put("/a", "x") == 405);
  CHECK(put("/a/b/file/below", "x") == 409);
  CHECK(get("/a/b/file").body == "content");
}

TEST_CASE_METHOD(DavSwitch, "XML with entities, or beyond the limits, is refused") {
  const auto find = [&](const std::string& xml) { return request("PROPFIND", "/", {"Depth: 0"}, xml); };
  const auto entity =
      find(fmt::format("<!DOCTYPE p [<!ENTITY x SYSTEM 'file://{}/users'>]>"
                       "<propfind xmlns='DAV:'><prop>&x;</prop></propfind>",
                       folder.path().string()));
  CHECK(entity.status == 400);
  CHECK_THAT(entity.body, Contains("document type"));
  CHECK(find("<propfind xmlns='DAV:'><allprop/>" + std::string(2'000'000, ' ') + "</propfind>").status ==
        413);
  CHECK_THAT(set_property("/", "<Z:big>" + std::string(300'000, 'x') + "</Z:big>").body, Contains("507"));
  CHECK_THAT(request("PROPFIND", "/").body, Contains("propfind-finite-depth"));
}

TEST_CASE_METHOD(DavSwitch, "names stay text, and an uploaded page gets no script") {
  must(nfs().write_file("/<script>&\"'\r\nX: \x01\xff.html", "<script>alert(1)</script>"));
  const std::string href = "/%3Cscript%3E%26%22%27%0D%0AX%3A%20%01%FF.html";
  write_file(folder.path() / "listing.xml", listing("/"));
  run({"xmllint", "--noout", folder.path() / "listing.xml"}).must();
  for (const auto& page : {listing("/"), get("/").body}) {
    CHECK_THAT(page, Contains(href) && Contains("&lt;script&gt;") && !Contains("<script"));
  }
  const auto page = get(href);
  CHECK(page.body == "<script>alert(1)</script>");
  CHECK(page.header("Content-Security-Policy") == "sandbox");
  CHECK(page.header("X-Content-Type-Options") == "nosniff");
}

TEST_CASE_METHOD(DavSwitch, "only known users come in, and edits to the users file take effect") {
  for (const auto* wrong : {"ann:wrong", "ann:", "eve:secret", ":"}) {
    curl_options = {"--user", wrong};
    CHECK(get("/").status == 401);
  }
  curl_options = {};
  for (const auto* odd :
       {"Authorization:", "Authorization: Basic", "Authorization: Basic =", "Authorization: Bearer x"}) {
    CHECK_THAT(get("/", {odd}).header("WWW-Authenticate"), Contains("Basic"));
  }
  add_user("eve");
  curl_options = {"--user", "eve:secret"};
  wait_until("eve is let in", [&] { return get("/").status == 200; });
  run({"htpasswd", "-D", folder.path() / "users", "eve"}).must();
  wait_until("eve is kept out", [&] { return get("/").status == 401; });
}

TEST_CASE_METHOD(DavSwitch, "a user has the rights of their uid and groups") {
  const std::string directory = GENERATE("", "/filer");
  auto client = nfs();
  must(client.write_file(directory + "/private", "private", 0711));
  must(client.write_file(directory + "/fixed", "fixed", 0644));
  CHECK(get(directory + "/private").status == 403);
  CHECK(transfer("COPY", directory + "/private", "/copy") == 403);
  CHECK(put(directory + "/fixed", "changed") == 403);
  CHECK(set_property(directory + "/fixed", "<Z:a/>").status == 403);
  CHECK_THAT(get(directory + "/fixed").body, Catch::Equals("fixed"));

  CHECK(put(directory + "/mine", "") == 201);
  const auto mine = must(client.look_up(directory + "/mine")).attributes;
  CHECK(std::pair(raw(mine.uid), mine.mode) == std::pair(1001U, 0644U));
}

TEST_CASE_METHOD(DavSwitch, "access rules and the anonymous user apply") {
  start("anonymous: {uid: 0, gid: 0}", R"(access:
  - {clients: [127.0.0.1], root_squash: false}
  - {clients: [127.0.2.1], mode: ro}
  - {clients: [127.0.2.2], root_squash: true, secure_ports: true})");
  curl_options = {"--interface", "127.0.2.2"};
  CHECK(put("/file", "content") == 201);
  CHECK(raw(must(nfs().look_up("/file")).attributes.uid) == 65534);

  curl_options = {"--interface", "127.0.2.1"};
  CHECK(get("/file").body == "content");
  for (const auto* method : {"PUT", "DELETE", "MKCOL", "COPY", "MOVE", "PROPPATCH", "LOCK"}) {
    CHECK(request(method, "/file").status == 403);
  }
  curl_options = {"--interface", "127.0.2.3", "--user", "ann:secret"};
  CHECK(get("/file").status == 403);
}

TEST_CASE_METHOD(DavSwitch, "idle connections cannot keep a client out") {
  std::deque<RawConnection> idle;
  for (int count = 0; count < 600; ++count) idle.emplace_back(server.webdav_port());
  CHECK(get("/").status == 200);
}

}  // namespace
}  // namespace nas::test
