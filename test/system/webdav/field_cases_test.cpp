// Tests of what Finder, Explorer and Office do, and of what NFS clients see of it.

#include <csignal>

#include "test/system/webdav/dav_switch.hpp"

namespace nas::test {
namespace {

using Catch::Contains;

std::string submitting(const std::string& token) { return "If: (" + token + ")"; }

TEST_CASE_METHOD(DavSwitch, "Finder: an empty PUT, a LOCK, then a chunked PUT") {
  const std::string path = GENERATE("/film", "/filer/film");
  const std::string content((9_MiB + 1_B).count(), 'f');
  CHECK(put(path, "") == 201);
  const auto token = lock(path);
  const Lines headers{submitting(token), "Transfer-Encoding: chunked",
                      "X-Expected-Entity-Length: " + std::to_string(content.size())};
  CHECK(put(path, content, headers) == 204);
  CHECK(put(path, "cancelled halfway", headers) == 400);
  CHECK(request("UNLOCK", path, {"Lock-Token: " + token}).status == 204);
  CHECK((must(nfs().read_file(path)) == content));
}

TEST_CASE_METHOD(DavSwitch, "Explorer: Win32LastModifiedTime is the mtime over NFS") {
  const std::string path = GENERATE("/photo", "/filer/photo");
  must(nfs().write_file(path, "root's, but anybody may write it", 0666));
  const auto reply =
      set_property(path,
                   "<Z:Win32CreationTime>Sat, 05 Nov 1994 08:49:37 GMT</Z:Win32CreationTime>"
                   "<Z:Win32LastModifiedTime>Sun, 06 Nov 1994 08:49:37 GMT</Z:Win32LastModifiedTime>"
                   "<Z:Win32FileAttributes>00000020</Z:Win32FileAttributes>");
  CHECK_THAT(reply.body, Contains("200 OK") && !Contains("HTTP/1.1 4"));
  CHECK(must(nfs().look_up(path)).attributes.mtime == Timestamp(std::chrono::seconds(784'111'777)));
  CHECK_THAT(listing(path),
             Contains("00000020") && Contains("Sun, 06 Nov 1994 08:49:37 GMT</D:getlastmodified>"));

  const auto mixed = set_property(path, "<Z:Other>new</Z:Other><D:getetag>x</D:getetag>");
  CHECK_THAT(mixed.body, Contains("403 Forbidden") && Contains("424 Failed Dependency"));
  CHECK_THAT(listing(path), !Contains("Other"));
}

TEST_CASE_METHOD(DavSwitch, "Office: OPTIONS, then a save by lock, temporary file and MOVE") {
  const auto options = request("OPTIONS", "/", {"Authorization:"});
  CHECK(options.header("DAV") == "1, 2, 3");
  CHECK(options.header("MS-Author-Via") == "DAV");
  CHECK_THAT(options.header("Allow"), Contains("LOCK"));

  put("/plan.docx", "old");
  const auto token = lock("/plan.docx", {"Timeout: Second-3600"});
  CHECK(put("/~WRD1.tmp", "new") == 201);
  SECTION("over the document, which stays locked") {
    CHECK(transfer("MOVE", "/~WRD1.tmp", "/plan.docx") == 423);
    const auto tag = GENERATE(false, true) ? "<" + url("/plan.docx") + "> " : "";
    CHECK(transfer("MOVE", "/~WRD1.tmp", "/plan.docx", {"If: " + tag + "(" + token + ")"}) == 204);
    CHECK(put("/plan.docx", "a rival's") == 423);
    CHECK(request("UNLOCK", "/plan.docx", {"Lock-Token: " + token}).status == 204);
  }
  SECTION("after the document has been moved aside") {
    CHECK(transfer("MOVE", "/plan.docx", "/~WRL2.tmp", {submitting(token)}) == 201);
    CHECK(transfer("MOVE", "/~WRD1.tmp", "/plan.docx") == 201);
    CHECK(request("DELETE", "/~WRL2.tmp").status == 204);
  }
  CHECK(get("/plan.docx").body == "new");
  CHECK(must(nfs().list("/")) == Lines{"filer", "plan.docx"});
}

TEST_CASE_METHOD(DavSwitch, "Windows: Basic authentication works over TLS") {
  const auto certificate = (folder.path() / "cert.pem").string();
  const auto key = (folder.path() / "key.pem").string();
  run({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
       "/CN=switch", "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key})
      .must();
  start(fmt::format("tls: {{certificate: {}, key: {}}}", certificate, key));
  CHECK_THROWS(get("/"));

  scheme = "https";
  curl_options = {"--cacert", certificate, "--user", "OFFICE\\ann:secret"};
  const std::string content(3'000'000, 's');
  CHECK(put("/file", content) == 201);
  CHECK(transfer("MOVE", "/file", "/moved") == 201);
  CHECK((get("/moved").body == content));

  CHECK_THROWS_WITH(start(fmt::format("tls: {{certificate: {0}, key: {0}}}", certificate)),
                    Contains("PEM key"));
}

TEST_CASE_METHOD(DavSwitch, "an upload that breaks off leaves the old content, and nothing else") {
  put("/filer/file", "old");
  const auto names = [&] { return must(nfs().list("/filer")); };
  std::optional<RawConnection> upload(server.webdav_port());
  upload->send(put_head("/filer/file", GENERATE("Content-Length: 99999999", "Transfer-Encoding: chunked")));
  upload->send("ffffff\r\n" + std::string((10_MiB).count(), 'n'));
  wait_until("the upload has begun", [&] { return names().size() == 2; });
  CHECK(get("/filer/file").body == "old");
  CHECK_THAT(listing("/filer") + get("/filer/").body, !Contains(".nas-switch"));
  CHECK(get("/filer/" + names().front()).status == 403);

  SECTION("the client goes") { upload.reset(); }
  SECTION("the switch is killed") { server.restart(); }
  SECTION("the switch is stopped") { start(); }
  wait_until("the draft has gone", [&] { return names() == Lines{"file"}; });
  CHECK(get("/filer/file").body == "old");
}

TEST_CASE_METHOD(DavSwitch, "of two uploads that expect the same version, the later fails") {
  const auto etag = request("PUT", "/file", {}, "old").header("ETag");
  CHECK(request("HEAD", "/file").header("ETag") == etag);
  const RawConnection slow(server.webdav_port());
  slow.send(put_head("/file", "Content-Length: 4\r\nIf-Match: " + etag) + "sl");
  wait_until("the upload has begun", [&] { return must(nfs().list("/")).size() == 3; });
  CHECK(put("/file", "fast", {"If-Match: " + etag}) == 204);
  slow.send("ow");
  CHECK(slow.read_status() == 412);
  CHECK(get("/file").body == "fast");
}

TEST_CASE_METHOD(DavSwitch, "a PUT keeps the file's mode, owner, properties and lock") {
  const std::string path = GENERATE("/shared", "/filer/shared");
  auto client = nfs();
  const auto old = must(client.write_file(path, "old"));
  must(client.call(op::SetAttributes{old.handle, {.mode = 0660, .uid = Uid(1002), .gid = Gid(2000)}}));
  set_property(path, "<Z:colour>green</Z:colour>");
  const auto token = lock(path);

  CHECK(put(path, "new", {submitting(token)}) == 204);
  const auto now = must(client.look_up(path)).attributes;
  CHECK(std::tuple(now.mode, raw(now.uid), raw(now.gid)) == std::tuple(0660U, 1002U, 2000U));
  CHECK_THAT(listing(path), Contains("green") && Contains(token.substr(1, token.size() - 2)));
  CHECK(!client.write_file(path, "over NFS"));
}

TEST_CASE_METHOD(DavSwitch,
                 "locks and properties survive renames, moves and restarts, and NFS obeys the lock") {
  request("MKCOL", "/team");
  put("/team/file", "content");
  set_property("/team/file", "<Z:colour>green</Z:colour>");
  const auto token = lock("/team/file");
  const auto etag = get("/team/file").header("ETag");

  must(nfs().rename("/team", "/renamed"));
  server.json({"move", "/renamed", "--to", "filer"});
  must(nfs().rename("/renamed/file", "/file"));
  server.restart();

  auto client = nfs();
  const auto file = must(client.look_up("/file")).handle;
  CHECK(!client.write_all(file, 0_B, "NFS"));
  CHECK(!client.remove("/file"));
  CHECK(must(client.read_all(file)) == "content");
  CHECK(put("/file", "no token") == 423);
  CHECK(get("/file").header("ETag") == etag);
  CHECK_THAT(listing("/file"), Contains("green"));

  curl_options = {"--user", "bob:secret"};
  CHECK(request("DELETE", "/file", {submitting(token)}).status == 423);
  CHECK(request("UNLOCK", "/file", {"Lock-Token: " + token}).status == 403);
  curl_options = {"--user", "ann:secret"};
  CHECK(request("UNLOCK", "/file", {"Lock-Token: " + token}).status == 204);
  CHECK(client.write_all(file, 0_B, "NFS"));
}

TEST_CASE_METHOD(DavSwitch, "a locked member keeps its folder from being deleted or moved") {
  request("MKCOL", "/team");
  put("/team/free", "");
  lock("/team/open");
  CHECK(transfer("MOVE", "/team", "/other") == 423);
  const auto reply = request("DELETE", "/team");
  CHECK(reply.status == 207);
  CHECK_THAT(reply.body, Contains("/team/open</D:href><D:status>HTTP/1.1 423"));
  CHECK(must(nfs().list("/team")) == Lines{"open"});
}

TEST_CASE_METHOD(DavSwitch, "a GET, a PUT and a MOVE each count once, for the client's site") {
  curl_options.insert(curl_options.end(), {"--interface", "127.0.2.1"});
  put("/draft", std::string(5'000'000, 'x'));
  transfer("MOVE", "/draft", "/final");
  get("/final");
  request("HEAD", "/final");
  listing("/");

  Lines records;
  for (const auto log = server.json({"log"}); const auto& record : log.as_array()) {
    CHECK(record.at("site") == "osaka");
    CHECK(record.at("user") == "ann");
    records.push_back(fmt::format("{} {} {} {}", record.at("op").as_string().c_str(),
                                  record.at("path").as_string().c_str(), record.at("count").to_number<int>(),
                                  record.at("bytes").to_number<int>()));
  }
  std::ranges::sort(records);
  CHECK(records == Lines{"READ /final 1 5000000", "RENAME /draft 1 0", "WRITE /final 1 5000000"});
}

TEST_CASE_METHOD(DavSwitch, "a backend that hangs gives 503, and holds up no other") {
  put("/filer/file", "there");
  put("/file", "here");
  filer.signal(SIGSTOP);
  const RawConnection waiting(server.webdav_port());
  waiting.send(put_head("/filer/file", "Content-Length: 0"));
  CHECK(get("/file").body == "here");
  CHECK(waiting.read_status() == 503);
  filer.signal(SIGCONT);
  CHECK(get("/filer/file").body == "there");
}

TEST_CASE_METHOD(DavSwitch, "ranges, conditions, quotas and copies across a junction") {
  request("MKCOL", "/tree");
  put("/tree/a.txt", "0123456789");
  const auto part = get("/tree/a.txt", {"Range: bytes=2-4"});
  CHECK(std::tuple(part.status, part.body, part.header("Content-Range")) ==
        std::tuple(206, "234", "bytes 2-4/10"));
  CHECK_THAT(get("/tree/a.txt", {"Range: bytes=0-1,-1"}).body,
             Contains("0-1/10\r\n\r\n01\r\n--") && Contains("9-9/10\r\n\r\n9\r\n--"));
  CHECK(get("/tree/a.txt", {"Range: bytes=10-"}).status == 416);
  CHECK(get("/tree/a.txt", {"If-None-Match: " + part.header("ETag")}).status == 304);
  CHECK(put("/tree/a.txt", "x", {"If-None-Match: *"}) == 412);
  CHECK(put("/tree/a.txt", "x", {"Content-Range: bytes 0-0/10"}) == 400);

  const auto quota =
      request("PROPFIND", "/filer", {"Depth: 0"},
              "<propfind xmlns='DAV:'><prop><quota-available-bytes/><quota-used-bytes/></prop></propfind>");
  CHECK_THAT(quota.body,
             Contains("</D:quota-available-bytes><D:quota-used-bytes>") && !Contains("404 Not Found"));

  set_property("/tree/a.txt", "<Z:colour>green</Z:colour>");
  CHECK(transfer("COPY", "/tree", "/filer/copy") == 201);
  CHECK(transfer("MOVE", "/tree", "/filer/moved") == 201);
  for (const std::string path : {"/filer/copy/a.txt", "/filer/moved/a.txt"}) {
    CHECK(get(path).body == "0123456789");
    CHECK_THAT(listing(path), Contains("green"));
  }
}

}  // namespace
}  // namespace nas::test
