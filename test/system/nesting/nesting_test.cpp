#include <csignal>

#include <boost/json/serialize.hpp>
#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "test/rig/cluster.hpp"
#include "test/rig/share_servers.hpp"

// Backends that lie inside one another, as `init`, `status` and `move` find them.

namespace nas::test {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;

std::string url_of(const fs::path& folder) { return "file://" + folder.string(); }

// Appends `path` to the path of a URL that has options.
std::string below(std::string url, const std::string& path) {
  const auto options = url.find('?');
  return url.insert(options, url[options - 1] == '/' ? path.substr(1) : path);
}

// A switch that is not yet started, with helpers to nest its folders by bind mounts.
struct Site {
  Site() = default;
  Site(const Site&) = delete;
  Site& operator=(const Site&) = delete;
  ~Site() {
    for (const auto& place : mounts) run({"umount", "--lazy", place});
  }

  fs::path folder(const fs::path& path) const {
    fs::create_directories(nas.folder() / path);
    return nas.folder() / path;
  }

  fs::path bind(const fs::path& source, const std::string& name, const std::string& options = "rw") {
    run({"mount", "--bind", "-o", options, source, folder(name)}).must();
    return mounts.emplace_back(folder(name));
  }

  // Runs `init`, and returns its error, or an empty string if it writes a config.
  std::string init(const std::string& one, const std::string& other) const {
    const ScratchFolder place;
    const auto done = run({program(), "init", one, other, "-c", place.path() / "switch.yaml"});
    CHECK(fs::exists(place.path() / "switch.yaml") == (done.status == 0));
    return done.status == 0 ? "" : done.errors;
  }

  // Configures these backends, and one more named `target`.
  void configure(const std::map<std::string, std::string>& urls, const std::string& mappings,
                 const std::string& pools = "") {
    std::string backends = fmt::format("target: {{url: '{}'}}", url_of(folder("target")));
    for (const auto& [name, url] : urls) backends += fmt::format(", {}: {{url: '{}'}}", name, url);
    nas.configure(fmt::format("backends: {{{}{}}}\nnamespace: {{{}}}", backends, pools, mappings));
  }

  std::string problems() const { return boost::json::serialize(nas.json({"status"}).at("problems")); }

  void await_problem(const std::string& text) const {
    wait_until("status says that " + text, [&] { return problems().find(text) != std::string::npos; });
  }

  // Runs a move, and returns why it was refused, or an empty string if it was done.
  std::string move(const std::string& path, const std::string& target = "target") const {
    const auto done = nas.run({"move", path, "--to", target});
    return done.status == 0 ? "" : done.output + done.errors;
  }

  static std::string probe_files(const fs::path& top) {
    return run({"find", top, "-name", "nas-switch-probe-*"}).output;
  }

  Switch nas;
  std::vector<fs::path> mounts;
};

TEST_CASE_METHOD(Site, "init refuses folders that lie inside one another, however they are reached") {
  const auto outer = url_of(folder("outer"));
  const auto inner = folder("outer/a/b/empty");
  fs::create_directory_symlink(inner, nas.folder() / "link");
  const auto found = Contains("inside backend 'outer', at /a/b/empty");
  const auto link = url_of(nas.folder() / "link");
  CHECK_THAT(init(outer, link), found && Contains(link) && Contains("name only one of them"));
  CHECK_THAT(init(link, outer), found);
  CHECK_THAT(init(outer, url_of(bind(inner, "read only", "ro"))), found);
  CHECK_THAT(init(url_of(bind(folder("outer"), "frozen", "ro")), url_of(nas.folder() / "read only")),
             Contains("at /a/b/empty"));
  CHECK_THAT(init(outer, url_of(bind(folder("outer"), "twin"))), Contains("are the same folder"));
  CHECK(probe_files(nas.folder()).empty());
}

TEST_CASE_METHOD(Site, "init takes neither empty folders nor copies for one another") {
  CHECK(init(url_of(folder("one")), url_of(folder("two"))).empty());
  write_file(folder("tree/sub") / "file", "data");
  run({"cp", "-a", folder("tree"), folder("one")}).must();
  CHECK(init(url_of(folder("one")), url_of(folder("tree"))).empty());
  CHECK(init(url_of(bind(folder("one"), "ro-one", "ro")), url_of(bind(folder("tree"), "ro-tree", "ro")))
            .empty());
  CHECK(probe_files(nas.folder()).empty());
}

TEST_CASE_METHOD(Site, "init finds one folder behind different protocols") {
  Ganesha server;
  const auto inner = server.folder() / "a/inner";
  fs::create_directories(inner);
  auto by_name = below(server.url(), "/a/inner");
  by_name.replace(by_name.find("127.0.0.1"), 9, "localhost");
  CHECK_THAT(init(server.url(), by_name), Contains("at /a/inner"));
  CHECK_THAT(init(server.url(), url_of(inner)), Contains("at /a/inner"));
  CHECK_THAT(init(url_of(server.folder() / "a"), by_name), Contains("at /inner"));
}

TEST_CASE_METHOD(Site, "a share and a folder that lie inside one another are found") {
  using Kind = ShareServer::Kind;
  const auto kind = GENERATE(Kind::samba, Kind::apache, Kind::rclone);
  CAPTURE(kind);
  ShareServer server(kind);
  const auto inner = server.folder() / "t/inner";
  shell(fmt::format("mkdir -p {0} {1}/u; echo data >{0}/file; cp -a {0} {2}; chmod -R a+rwX {1}",
                    inner.string(), server.folder().string(), (nas.folder() / "copy").string()))
      .must();
  CHECK_THAT(init(server.url(), url_of(inner)), Contains("at /t/inner"));
  CHECK_THAT(init(server.url(), url_of(server.folder().parent_path())), Contains("at /share"));
  CHECK(init(server.url(), url_of(folder("copy"))).empty());

  const bool share_is_outer = GENERATE(true, false);
  CAPTURE(share_is_outer);
  configure({{"outer", share_is_outer ? server.url() : url_of(server.folder())},
             {"inner", share_is_outer ? url_of(inner) : below(server.url(), "/t/inner")},
             {"copy", url_of(folder("copy"))}},
            "/a: outer, /b: inner");
  nas.start();
  await_problem("backend 'inner' lies inside backend 'outer', at /t/inner");
  CHECK_THAT(problems(), !Contains("'copy'") && !Contains("'target'"));
  CHECK_THAT(move("/a/t"), Contains("/a/t/inner is the root of backend 'inner'"));
  CHECK(read_file(inner / "file") == "data\n");
}

TEST_CASE_METHOD(Site, "moves that would take files from a nested export are refused, and others are not") {
  Ganesha server;
  for (const auto* path : {"t/sub/d", "t/other"}) fs::create_directories(server.folder() / path);
  write_file(server.folder() / "t/sub/d/file", "data");
  configure({{"a", server.url()}, {"c", below(server.url(), "/t/sub")}}, "/: a, /c: c");
  nas.start();
  CHECK_THAT(move("/t"), Contains("/t/sub is the root of backend 'c'"));
  CHECK_THAT(move("/t/sub", "c"), Contains("/t/sub is the root of backend 'c'"));
  CHECK_THAT(move("/t/sub/d"), Contains("a directory above /t/sub/d is the root of backend 'c'"));
  CHECK_THAT(move("/c/d"), Contains("backend 'c' lies inside backend 'a', at /t/sub"));
  CHECK(move("/t/other") == "");
  await_problem("backend 'c' lies inside backend 'a', at /t/sub; stop the switch");
  CHECK(read_file(server.folder() / "t/sub/d/file") == "data");
}

TEST_CASE_METHOD(Site, "a move finds a root that has come into its tree since the last search") {
  write_file(folder("c") / "file", "data");
  run({"cp", "-a", folder("c"), folder("a/copies")}).must();
  configure({{"a", url_of(folder("a"))}, {"c", url_of(bind(folder("c"), "mounted", "ro"))}}, "/a: a, /c: c");
  nas.start();
  CHECK_THAT(problems(), !Contains("inside"));
  for (int i = 0; i < 300; ++i) folder(fmt::format("a/t/{}", i));
  fs::rename(folder("c"), folder("a/t/299/x/y/z") / "c");
  CHECK_THAT(move("/a/t"), Contains("/a/t/299/x/y/z/c is the root of backend 'c'"));
  CHECK(move("/a/copies").empty());
}

TEST_CASE_METHOD(Site, "members of pools and the reserved directory are searched too, also after a reload") {
  std::map<std::string, std::string> urls{
      {"a", url_of(folder("a"))}, {"m1", url_of(bind(folder("a/t/m1"), "m1"))}, {"m2", url_of(folder("m2"))}};
  const std::string pool = ", big: {pool: {members: [m1, m2]}}";
  const auto leftover = folder("m2") / "nas-switch-probe-0123456789abcdef";
  write_file(leftover, "");
  configure(urls, "/: a", pool);
  nas.start();
  await_problem("member 'm1' of pool 'big' lies inside backend 'a', at /t/m1");
  CHECK_FALSE(fs::exists(leftover));
  CHECK_THAT(move("/t"), Contains("the root of member 'm1' of pool 'big'"));

  wait_until("the move has made the reserved directory",
             [&] { return fs::exists(nas.folder() / "a/.nas-switch"); });
  auto more = urls;
  more.insert(
      {{"x", url_of(bind(folder("m2/x"), "x"))}, {"y", url_of(bind(folder("a/.nas-switch/y"), "y"))}});
  configure(more, "/: a", pool);
  nas.json({"reload"});
  await_problem("backend 'x' lies inside member 'm2' of pool 'big', at /x");
  await_problem("backend 'y' lies inside backend 'a', at /.nas-switch/y");
  configure(urls, "/: a", pool);
  nas.json({"reload"});
  CHECK_THAT(problems(), !Contains("'x'") && !Contains("'y'"));
}

TEST_CASE_METHOD(
    Site,
    "a nested backend that is down is protected, holds up no other move, and is found when it is back") {
  Ganesha server;
  const auto outer = server.folder().parent_path() / "outer";
  for (const auto* path : {"t", "u"}) fs::create_directories(outer / path);
  server.kill();
  fs::rename(server.folder(), outer / "t/inner");
  fs::create_directory(server.folder());
  run({"mount", "--bind", outer / "t/inner", server.folder()}).must();
  server.start();
  configure({{"a", url_of(outer)}, {"c", server.url()}}, "/a: a, /c: c");
  nas.start();
  await_problem("backend 'c' lies inside backend 'a', at /t/inner");
  wait_until("it is written down", [&] { return fs::exists(nas.folder() / "state/nesting"); });

  server.signal(SIGSTOP);
  nas.restart();
  CHECK_THAT(move("/a/t"), Contains("/a/t/inner seems to be the root of backend 'c'"));
  CHECK(move("/a/u").empty());
  nas.kill();
  fs::remove(nas.folder() / "state/nesting");
  nas.start();
  CHECK_THAT(problems(), !Contains("lies inside"));
  server.signal(SIGCONT);
  await_problem("backend 'c' lies inside backend 'a', at /t/inner");
  run({"umount", "--lazy", server.folder()}).must();
}

TEST_CASE_METHOD(Site, "one folder under two names is reported, and nothing is moved off it") {
  write_file(folder("a/t") / "file", "data");
  configure({{"a", url_of(folder("a"))}, {"b", url_of(bind(folder("a"), "twin"))}}, "/a: a, /b: b");
  nas.start();
  await_problem("backend 'a' and backend 'b' are the same folder");
  CHECK_THAT(move("/a/t"), Contains("are the same folder"));
  CHECK_THAT(move("/b/t", "a"), Contains("are the same folder"));
}

TEST_CASE("another site's backend inside this one's is found") {
  Cluster cluster;
  const auto inner = cluster.disk_at("tokyo") / "t/inner";
  fs::create_directories(inner);
  run({"mount", "--bind", inner, cluster.disk_at("osaka")}).must();
  for (const auto& site : cluster.sites()) cluster.at(site).start();
  auto& tokyo = cluster.at("tokyo");
  wait_until("it is found", [&] {
    return tokyo.run({"status"}).output.find("'osaka-nas' lies inside backend 'tokyo-nas'") !=
           std::string::npos;
  });
  const auto moved = tokyo.run({"move", "/t", "--to", "osaka-nas"});
  CHECK_THAT(moved.output + moved.errors, Contains("/t/inner is the root of backend 'osaka-nas'"));
  run({"umount", "--lazy", cluster.disk_at("osaka")}).must();
}

}  // namespace
}  // namespace nas::test
