#include <csignal>

#include "test/system/operations/two_folders.hpp"

namespace nas::test {
namespace {

using Catch::Contains;

const std::string a = "a: {url: 'file:a'}", b = "b: {url: 'file:b'}", c = "c: {url: 'file:c'}";

TEST_CASE_METHOD(TwoFolders, "SIGHUP applies access rules to open connections, and changes the users") {
  nas.start();
  auto client = mount();
  const auto file = must(client.write_file("/file", "content")).handle;
  CHECK(curl("/file") == 200);

  run({"htpasswd", "-cbB", nas.folder() / "users", "ann", "secret"}).must();
  configure("access: [{clients: [127.0.0.1], mode: ro}]\nwebdav: {users_file: users}");
  nas.process().signal(SIGHUP);
  wait_until("writing is refused",
             [&] { return failed_with(client.write_all(file, 0_B, "c"), Errc::read_only); });
  CHECK(must(client.read_all(file)) == "content");
  CHECK(client.repeats() == 0);
  CHECK(curl("/file") == 401);
  CHECK(curl("/file", {"--user", "ann:secret"}) == 200);
}

TEST_CASE_METHOD(TwoFolders, "a reload that cannot be carried out changes nothing, and status says why") {
  nas.start();
  auto client = mount();
  must(client.make_directories("/d"));
  nas.json({"move", "/d", "--to", "b"});
  const std::string read_only = "access: [{clients: [127.0.0.1], mode: ro}]\n";

  configure(read_only + "migraton: {}");
  CHECK(nas.run({"reload"}).status == 2);
  nas.process().signal(SIGHUP);
  wait_until("it is logged", [&] { return nas.diagnostics().find("'migration'") != std::string::npos; });

  configure(read_only, a + ", " + c);
  CHECK_THAT(nas.run({"reload"}).errors, Contains("'b' still holds data"));
  CHECK_THAT(problems(), Contains("the last good config stays in force"));
  CHECK(nas.json({"status"}).at("backends").as_array().size() == 2);
  CHECK(nas.run({"move", "/d", "--to", "c"}).status == 1);
  must(client.write_file("/d/file", "content"));

  configure("migration: {keep_source: 1h}");
  CHECK(nas.json({"reload"}).at("need_restart") == boost::json::array{"migration"});
  configure();
  nas.json({"reload"});
  CHECK(problems() == "[]");
}

TEST_CASE_METHOD(TwoFolders, "backends come and go while a client keeps its handle") {
  configure("", a);
  nas.start();
  auto client = mount();
  const auto file = must(client.write_file("/file", "content")).handle;

  configure("", a + ", " + b);
  CHECK(nas.json({"reload"}).at("added") == boost::json::array{"b"});
  nas.json({"drain", "a", "--to", "b"});
  write_file(nas.folder() / "c/new", "on c");
  configure("", b + ", " + c, "b, /c: c");
  const auto change = nas.json({"reload"});
  CHECK(change.at("removed") == boost::json::array{"a"});
  CHECK(change.at("need_restart") == boost::json::array{});

  CHECK(must(client.read_all(file)) == "content");
  CHECK(must(client.read_file("/c/new")) == "on c");
  CHECK(client.repeats() == 0);
  CHECK(nas.json({"log", "--path", "/c"}).at(0).at("backend") == "c");
  CHECK(nas.json({"verify"}).at("ok") == true);

  configure("", a + ", " + b + ", " + c, "b, /c: c");
  nas.json({"reload"});
  nas.json({"move", "/c", "--to", "a"});
  nas.restart();
  CHECK(must(mount().read_all(file)) == "content");
}

}  // namespace
}  // namespace nas::test
