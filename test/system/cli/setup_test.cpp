#include <csignal>

#include "test/rig/ganesha.hpp"
#include "test/system/cli/two_sites.hpp"

namespace nas::test {
namespace {

namespace fs = std::filesystem;

// A command that runs nas-switch as the user nobody. It runs a copy, since that user may not reach the build
// folder.
Command as_nobody(const ScratchFolder& scratch, const Command& arguments) {
  fs::permissions(scratch.path(), fs::perms::all);
  fs::copy_file(program(), scratch.path() / "nas-switch", fs::copy_options::skip_existing);
  Command words{"setpriv",
                "--reuid=65534",
                "--regid=65534",
                "--clear-groups",
                "env",
                "TMPDIR=" + scratch.path().string(),
                scratch.path() / "nas-switch"};
  words.insert(words.end(), arguments.begin(), arguments.end());
  return words;
}

TEST_CASE("bad usage exits with 2 and says what is right") {
  const TwoSites sites;
  const auto [arguments, hint] = GENERATE(table<Command, std::string>({
      {{"stauts"}, "did you mean 'status'?"},
      {{"move", "/docs"}, "--to is required"},
      {{"move", "", "--to", "west"}, "not a path"},
      {{"move", "/docs", "--to", "wets"}, "did you mean 'west'?"},
      {{"move", "/docs", "--to", "osaka"}, "is a site"},
      {{"locate", "/docs/../.."}, "not a path"},
      {{"moves", "cancel"}, "number"},
      {{"moves", "resum", "1"}, "did you mean 'resume'?"},
      {{"drain", "east", "--to", "east"}, "into itself"},
      {{"serve", "--site", "kyoto"}, "no site 'kyoto'"},
  }));
  CHECK_THAT(complaint(sites.run(arguments), 2), Contains(hint));
  auto for_scripts = arguments;
  for_scripts.emplace_back("--json");
  CHECK_THAT(text_at(json::parse(sites.run(for_scripts).output), "error"), Contains(hint));
}

TEST_CASE("a bad or missing config exits with 2, and nothing is started") {
  Switch unstarted;
  CHECK_THAT(complaint(unstarted.run({"status"}), 2), Contains("nas-switch init"));
  write_file(unstarted.folder() / "rules.yaml", "mode: atuo\n");
  for (const auto* command : {"check", "serve"}) {
    unstarted.configure("backends:\n  a: {url: 'nfs://127.0.0.1/x?port=1'}\nnamespace: {/: a}");
    CHECK_THAT(complaint(unstarted.run({command}), 2),
               Contains("switch.yaml:2: backends.a.url:") && Contains("nfsport"));
    unstarted.configure(two_backends + "namespace: {/: east}\nrules: rules.yaml");
    CHECK_THAT(complaint(unstarted.run({command}), 2), Contains("rules.yaml:1: mode:") && Contains("'auto'"));
  }
  CHECK_FALSE(fs::exists(unstarted.folder() / "state"));
}

TEST_CASE("check shows the effective settings without touching a backend") {
  Switch unstarted;
  unstarted.configure(two_backends + "namespace: {/: east}\nmigration: {bandwidth: 8Mbit}");
  const auto settings = unstarted.json({"check"});
  CHECK(text_at(settings, "site") == "tokyo");
  CHECK(text_at(settings.at("migration"), "keep_source") == "1d");
  CHECK(text_at(settings.at("migration"), "bandwidth") == "1000000B/s");
  CHECK_THAT(unstarted.run({"check"}).must(), Contains("backend west needs the folder"));
  CHECK_THAT(complaint(unstarted.run({"serve"}), 1), Contains("east"));
}

TEST_CASE("init writes a config that serves, and never overwrites") {
  const Ganesha server;
  Switch fresh;
  const auto odd = fresh.folder() / "my \"files\" #1";
  fs::create_directory(odd);
  const auto result = fresh.json({"init", server.url(), "file://" + odd.string()});
  CHECK(result.at("backends").at(0).at("warnings").as_array().empty());
  CHECK(fs::is_empty(server.folder()));

  const auto written = read_file(fresh.folder() / "switch.yaml");
  CHECK_THAT(complaint(fresh.run({"init", server.url()}), 1), Contains("exists already"));
  CHECK(read_file(fresh.folder() / "switch.yaml") == written);

  write_file(fresh.folder() / "switch.yaml", written + "portmap: off\n");
  fresh.start();
  auto client = must(libnfs::Client::mount("nfs://127.0.0.1/?nfsport=2049&mountport=2049"));
  CHECK(must(client.list("/")) == std::vector<std::string>{"export", "myfiles1"});
  must(client.write_file("/myfiles1/note", "hello"));
  CHECK(read_file(odd / "note") == "hello");
}

TEST_CASE("init names the remedy for root squash, reserved ports and wrong URLs") {
  const Ganesha strict({.squash_root = true, .reserved_ports_only = true});
  CHECK_THAT(Switch().run({"init", strict.url()}).must(),
             Contains("no_root_squash") && Contains("`insecure`"));

  const ScratchFolder scratch;
  const auto file = scratch.path() / "switch.yaml";
  CHECK_THAT(complaint(run(as_nobody(scratch, {"init", strict.url(), "-c", file})), 1),
             Contains("reserved port"));
  const auto init = [&](const std::string& url) { return run({program(), "init", url, "-c", file}); };
  const auto other =
      fmt::format("nfs://127.0.0.1/other?nfsport={}&mountport={}", strict.nfs_port(), strict.mount_port());
  CHECK_THAT(complaint(init(other), 1), Contains("the server exports"));
  CHECK_THAT(complaint(init(fmt::format("nfs://127.0.0.1/x?nfsport={0}&mountport={0}", free_port())), 1),
             Contains("NFSv3 over TCP"));
  CHECK_THAT(complaint(init("file:///no/such/folder"), 1), Contains("make it first"));
  CHECK_THAT(complaint(init("filer:/vol"), 2), Contains("nfs://filer/vol"));
  CHECK_FALSE(fs::exists(file));
}

TEST_CASE("serve tells its ports, keeps its state folder to itself, and stops cleanly") {
  const auto state = std::string(200, 's');
  TwoSites sites("listen: {nfs: '127.0.0.1:0', admin: off}\nstate_dir: " + state);
  const auto address = text_at(sites.json({"status"}).at("listen"), "nfs");
  CHECK(sites.process().output() == "ready nfs=" + address + "\n");
  CHECK(address != "127.0.0.1:0");
  CHECK(fs::status(sites.folder() / state).permissions() == fs::perms::owner_all);
  CHECK(fs::status(sites.folder() / state / "control.sock").permissions() ==
        (fs::perms::owner_read | fs::perms::owner_write));

  CHECK_THAT(complaint(sites.run({"serve"}), 1), Contains("another switch is already running"));
  CHECK(sites.json({"status"}).at("healthy").as_bool());

  sites.process().signal(GENERATE(SIGTERM, SIGINT));
  CHECK(sites.process().wait().status == 0);
  CHECK_THAT(complaint(sites.run({"status"}), 1), Contains("not running"));
}

TEST_CASE("a killed switch is reported as not running, and a taken port by its key") {
  TwoSites sites;
  Switch second;
  fs::create_directory(second.folder() / "a");
  second.configure(fmt::format("backends: {{a: {{url: 'file:a'}}}}\nnamespace: {{/: a}}\nlisten: {{nfs: {}}}",
                               sites.nfs_port()));
  CHECK_THAT(complaint(second.run({"serve"}), 1), Contains("listen.nfs"));

  sites.kill();
  CHECK_THAT(complaint(sites.run({"locate", "/"}), 1), Contains("not running"));
  sites.start();
  CHECK(sites.read("/docs/a") == "alpha");
}

TEST_CASE("the control socket refuses bad requests, and goes on") {
  const TwoSites sites;
  const auto state = sites.folder() / "state";
  CHECK(failed_with(ask_switch(state, "no such method"), Errc::not_supported));
  CHECK(failed_with(ask_switch(state, "locate", {{"path", 7}}), Errc::invalid));
  CHECK(failed_with(ask_switch(state, "move.show"), Errc::invalid));
  CHECK_FALSE(ask_switch(state, "locate", {{"path", std::string(2 << 20, 'x')}}));
  CHECK(ask_switch(state, "status"));
}

TEST_CASE("the demo runs without root, and leaves nothing behind") {
  const ScratchFolder scratch;
  const auto output = run(as_nobody(scratch, {"demo", "--once"})).must();
  CHECK_THAT(output,
             Contains("Moved /projects/bridge from tokyo-disk to osaka-disk") && Contains("mount -t nfs"));
  CHECK(std::distance(fs::directory_iterator(scratch.path()), {}) == 1);
}

TEST_CASE("the demo keeps serving, on other ports if the usual ones are taken") {
  const TwoSites in_the_way("listen: {nfs: '127.0.0.1:2049'}");
  Process demo({program(), "demo", "--json"});
  demo.wait_for_output("\n}\n");
  const auto ways = json::parse(demo.output());
  CHECK_THAT(text_at(ways, "nfs"), !Contains("=2049"));
  auto client = must(libnfs::Client::mount(text_at(ways, "nfs")));
  CHECK(must(client.list("/projects")) == std::vector<std::string>{"bridge", "tower"});
  CHECK_THAT(run({program(), "locate", "/projects/bridge", "-c", text_at(ways, "config")}).must(),
             Contains("site osaka"));
  demo.signal(SIGINT);
  CHECK(demo.wait().status == 0);
  CHECK_FALSE(fs::exists(text_at(ways, "config")));
}

}  // namespace
}  // namespace nas::test
