#include <fstream>

#include <catch2/catch.hpp>

#include "config/switch_config.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::config {
namespace {

using Catch::Contains;

const std::string cluster = "cluster: {etcd: ['http://10.1.0.9'], secret_file: cluster.key}\n";
const std::string sites =
    "sites: {tokyo: {switch: 'tokyo.example.com:7001'}, osaka: {switch: '[fd00::2]'}}\n";
const std::string backends =
    "backends: {a: {site: tokyo, url: 'file:///srv/data'}, b: {site: osaka, url: 'file:///srv/data'}}\n"
    "namespace: {/: a}\n";

Result<SwitchConfig> parse_cluster(const std::string& text,
                                   const std::optional<std::string>& site = "tokyo") {
  return parse_switch_config(text, "/etc/nas/switch.yaml", site);
}

TEST_CASE("all sites of a cluster can share one file") {
  const auto text = "site: tokyo\n" + cluster + sites + backends;
  const auto tokyo = parse_cluster(text, std::nullopt).value();
  CHECK(tokyo.cluster->etcd.at(0).text() == "http://10.1.0.9:2379");
  CHECK(tokyo.cluster->prefix == "/nas-switch/");
  CHECK(tokyo.listen.peer->text() == "0.0.0.0:7001");
  CHECK(tokyo.cache_size == 1_GiB);
  CHECK(tokyo.notes.empty());

  const auto osaka = parse_cluster(text, "OSAKA").value();
  CHECK(osaka.site == "osaka");
  CHECK(osaka.listen.peer->text() == "[::]:7049");
  CHECK_FALSE(osaka.is_home_of(osaka.backends[0]));
  CHECK(osaka.is_home_of(osaka.backends[1]));
  CHECK(parse_cluster(cluster + sites + backends, std::nullopt)->site_is_guessed);
}

TEST_CASE("a site can have a state folder and listeners of its own") {
  const auto text = cluster + backends + R"(
listen: {nfs: 2049, admin: off}
sites:
  tokyo: {switch: 127.0.0.1:7001}
  osaka: {switch: 127.0.0.1:7002, state_dir: osaka, listen: {nfs: 2050}}
)";
  const auto tokyo = parse_cluster(text).value();
  CHECK(tokyo.state_dir == "/etc/nas/state");
  CHECK(tokyo.listen.nfs->port == 2049);
  const auto osaka = parse_cluster(text, "osaka").value();
  CHECK(osaka.state_dir == "/etc/nas/osaka");
  CHECK(osaka.listen.nfs->port == 2050);
  CHECK_FALSE(osaka.listen.admin);
  CHECK(osaka.listen.peer->text() == "127.0.0.1:7002");
}

TEST_CASE("a folder at another site is not compared with this machine's") {
  const auto text =
      cluster + sites + "state_dir: /srv/b/state\nnamespace: {/: a}\n" +
      "backends: {a: {site: tokyo, url: 'file:///srv/a'}, b: {site: osaka, url: 'file:///srv/b'}}";
  CHECK(parse_cluster(text, "tokyo"));
  CHECK_THAT(parse_cluster(text, "osaka").error().message(), Contains("holds state_dir"));
}

TEST_CASE("a cluster's errors name the key and the fix") {
  const auto with = [](const std::string& keys) {
    return "cluster: {secret_file: k, " + keys + "}\n" + sites + backends;
  };
  const auto [text, expected] = GENERATE_COPY(table<std::string, std::string>({
      {with("etcd: '10.1.0.9:2379'"), "like [\"http://10.1.0.9:2379\"]"},
      {with("etcd: 'http://a:1,http://b:1'"), "one etcd member"},
      {with("etcd: 'http://root:hunter2@a'"), "cluster.password_file"},
      {with("etcd: 'http://a', user: nas"), "'password_file' is missing"},
      {with("etcd: 'http://a', tls: {ca: ca.pem}"), "write https://"},
      {with("etcd: 'https://a', tls: {key: k}"), "'certificate' is missing"},
      {cluster + "sites: {tokyo: {switch: a}, osaka: }\n" + backends, "site osaka has no `switch`"},
      {cluster + "sites: {tokyo: {switch: a}, osaka: {switch: A}}\n" + backends, "tokyo's too"},
      {cluster + "sites: {tokyo: {switch: 7049}}\n" + backends, "not HOST:PORT"},
      {cluster + "sites: {tokyo: {switch: 'a:0'}}\n" + backends, "not HOST:PORT"},
      {cluster + sites + "backends: {a: {url: 'file:a'}}", "'site' is missing"},
      {cluster + sites + backends + "listen: {peer: off}", "listen.peer: a cluster needs it"},
      {cluster + sites + backends + "listen: {nfs: 7001}", "another listener"},
      {cluster + sites + "backends: {a: {site: tokyo, url: 'nfs://f/e'}, b: {site: osaka, url: 'nfs://f/e'}}",
       "overlaps backend a"},
  }));
  CAPTURE(text);
  const auto config = parse_cluster(text);
  REQUIRE_FALSE(config);
  CHECK_THAT(config.error().message(), Contains(expected) && !Contains("hunter2"));
}

TEST_CASE("a secret in letters is the same however it was saved, and any other is taken as it is") {
  const test::ScratchFolder folder;
  const auto load = [&](const std::string& bytes) {
    std::ofstream(folder.path() / "key") << bytes;
    return load_secrets({.secret_file = folder.path() / "key"});
  };
  const std::string letters(32, 'x');
  CHECK(load(letters + "\n")->secret == letters);
  CHECK(load("\xef\xbb\xbf" + letters + " \r\n")->secret == letters);
  const auto binary = std::string(31, '\x81') + "\n";
  CHECK(load(binary)->secret == binary);
  CHECK_THAT(load(letters.substr(1) + "\n").error().message(),
             Contains("fewer than 32") && !Contains("xxxxxxx"));
  CHECK_THAT(load_secrets({.secret_file = folder.path()}).error().message(), Contains("cannot read"));
}

}  // namespace
}  // namespace nas::config
