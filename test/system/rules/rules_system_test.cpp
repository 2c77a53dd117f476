#include <boost/json/parse.hpp>
#include <catch2/catch.hpp>

#include "test/rig/ganesha.hpp"
#include "test/rig/must.hpp"
#include "test/rig/switch.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::test {
namespace {

namespace json = boost::json;
using Catch::Contains;
using Counts = std::map<std::string, std::int64_t>;

std::string text(const json::value& object, std::string_view key) {
  return std::string(object.at(key).as_string());
}

// Two sites with an NFS server each. Everything starts at tokyo.
struct TwoSites {
  void start(const std::string& rules) {
    save_rules(rules);
    server.configure(fmt::format(R"(
site: tokyo
sites:
  tokyo: {{clients: [127.0.1.0/24]}}
  osaka: {{clients: [127.0.2.0/24]}}
backends:
  east: {{site: tokyo, url: "{}"}}
  west: {{site: osaka, url: "{}"}}
namespace: {{/: east}}
rules: rules.yaml
)",
                                 east.url(), west.url()));
    server.start();
  }

  void save_rules(const std::string& rules) const { write_file(server.folder() / "rules.yaml", rules); }

  libnfs::Client client(const std::string& address) const {
    return must(libnfs::Client::mount(server.url(),
                                      {.source_address = address, .retry_for = std::chrono::seconds(60)}));
  }

  json::value locate(const std::string& path) const { return server.json({"locate", path}); }

  Counts logged(Command options = {}) const {
    options.insert(options.begin(), "log");
    const auto rows = server.json(options);
    Counts counts;
    for (const auto& row : rows.as_array()) {
      counts[fmt::format("{} {} {} {} {}", text(row, "client"), text(row, "site"), text(row, "backend"),
                         text(row, "op"), text(row, "path"))] += row.at("count").as_int64();
    }
    return counts;
  }

  Ganesha east;
  Ganesha west;
  Switch server;
};

void write(libnfs::Client& client, const Handle& file, int times) {
  while (times-- > 0) must(client.call(op::Write{file, 0_B, Slice("written"), Stability::file}));
}

void read(libnfs::Client& client, const Handle& file, int times) {
  while (times-- > 0) must(client.call(op::Read{file, 0_B, 100_B}));
}

Entry make_file(libnfs::Client& client, const std::string& directory, const std::string& name) {
  return must(client.call(op::Create{.directory = must(client.make_directories(directory)).handle,
                                     .name = name,
                                     .attributes = {.mode = 0644}}))
      .entry;
}

}  // namespace

TEST_CASE_METHOD(TwoSites, "a directory that one site reads and another writes goes to the writer") {
  start("rules: [{name: follow, paths: [/**], policy: classic}]");
  auto tokyo = client("127.0.1.1");
  auto osaka = client("127.0.2.1");
  const auto file = make_file(osaka, "/team", "notes");
  const auto directory = must(tokyo.look_up("/team"));
  write(osaka, file.handle, 20);
  read(tokyo, file.handle, 150);
  const Counts before{{"127.0.1.1 tokyo east READ /team/notes", 150},
                      {"127.0.2.1 osaka east WRITE /team/notes", 20}};
  CHECK(logged() == before);

  const auto moves = server.json({"plan"}).at("moves").as_array();
  REQUIRE(moves.size() == 1);
  CHECK(text(moves[0], "path") == "/team");
  CHECK(text(moves[0], "from") == "east");
  CHECK(text(moves[0], "to") == "west");
  CHECK(moves[0].at("scores") == json::parse(R"({"osaka": 200, "tokyo": 150})"));
  CHECK_THAT(server.run({"plan"}).must(), Contains("osaka scores 200 of 350 (57%)"));
  CHECK(text(locate("/team"), "backend") == "east");

  CHECK(text(server.json({"plan", "--apply"}).at("moves").at(0), "state") == "done");
  const auto place = locate("/team/notes");
  CHECK(text(place, "backend") == "west");
  CHECK(read_file(west.folder().string() + text(place, "backend_path")) == "written");
  CHECK_FALSE(exists(east.folder() / "team/notes"));
  CHECK(logged() == before);

  for (const auto& entry : {file, directory})
    CHECK(must(tokyo.call(op::GetAttributes{entry.handle})).file_id == entry.attributes.file_id);
  CHECK(must(tokyo.call(op::Read{file.handle, 0_B, 100_B})).data.view() == "written");
  write(osaka, file.handle, 1);
  CHECK(logged().at("127.0.2.1 osaka west WRITE /team/notes") == 1);
  CHECK(server.json({"plan"}).at("moves").as_array().empty());
}

TEST_CASE_METHOD(TwoSites, "the log follows renames and restarts, and replays as a trace") {
  start("rules: [{paths: [/**]}]");
  auto osaka = client("127.0.2.1");
  const auto file = make_file(osaka, "/old", "a, \"b\"");
  write(osaka, file.handle, 2);
  server.stop().must();
  CHECK(logged({"--path", "/old"}).size() == 1);
  server.start();
  must(osaka.rename("/old", "/new"));
  write(osaka, file.handle, 3);
  CHECK(logged({"--path", "/new", "--since", "1h"}) ==
        Counts{{"127.0.2.1 osaka east WRITE /new/a, \"b\"", 5}, {"127.0.2.1 osaka east RENAME /old", 1}});
  CHECK(logged({"--since", "2199-01-01"}).empty());
  CHECK(server.run({"log", "--since", "soon"}).status == 2);

  const auto trace = server.folder() / "trace.csv";
  write_file(trace, server.run({"log", "--csv"}).must());
  const auto replayed = server.json({"simulate", trace.string(), "--home", "osaka"});
  CHECK(replayed.at("accesses") == 5);
  CHECK(replayed.at("local_share") == 1);
  CHECK(server.json({"simulate", "--home", "osaka"}) == replayed);
}

TEST_CASE("simulate --preforward gives the hits and the bytes of a trace with users") {
  const ScratchFolder folder;
  const auto trace = (folder.path() / "trace.csv").string();
  const auto simulate = [&](const std::string& method) {
    return run({program(), "simulate", trace, "--home", "tokyo", "--preforward", method, "--json"});
  };
  write_file(trace,
             "time,site,user,op,path,size\n"
             "2024-01-01 12:00,osaka,ann,READ,/a.doc,100\n"
             "2024-01-03 12:00,tokyo,Ann,WRITE,/b.doc,20\n"
             "2024-01-04 12:00,tokyo,ann,READ,/c.mp4,5000\n"
             "2024-01-08 12:00,osaka,ann,READ,/b.doc,20\n");
  for (const auto& [method, bytes] : {std::pair("clusters", 120), std::pair("send-all", 5120)}) {
    const auto result = json::parse(simulate(method).must());
    CHECK(result.at("hit_share") == 0.25);
    CHECK(result.at("remote_hit_share") == 0.5);
    CHECK(result.at("bytes_sent") == bytes);
  }
  CHECK(simulate("everything").status == 2);
  write_file(trace, "time,site,op,path\n2024-01-01 12:00,osaka,READ,/a.doc\n");
  CHECK_THAT(simulate("clusters").errors, Contains("column 'user'"));
}

TEST_CASE_METHOD(TwoSites, "auto moves on schedule, by the last good rules") {
  start("mode: auto\nrules: [{paths: [/**], policy: classic, period: 2s, threshold: 10}]");
  save_rules("mode: auto\nrules: [{paths: [/**], polcy: classic}]");
  const auto status = [&] { return server.run({"status"}).output; };
  wait_until("the error is shown", [&] { return status().find("rules.yaml:2:") != std::string::npos; });

  auto osaka = client("127.0.2.1");
  const auto file = make_file(osaka, "/team", "notes");
  wait_until("the rule has moved it", [&] {
    write(osaka, file.handle, 1);
    return text(locate("/team"), "backend") == "west";
  });

  save_rules("mode: auto\nrules: [{paths: [/team/**], pin: tokyo}]");
  wait_until("the pin has moved it back", [&] { return text(locate("/team"), "backend") == "east"; });
  CHECK_THAT(status(), !Contains("rules.yaml:2:"));
  CHECK(must(osaka.read_all(file.handle)) == "written");
}

}  // namespace nas::test
