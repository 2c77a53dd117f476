#include "config/switch_config.hpp"

#include <random>

#include <catch2/catch.hpp>

#include "nas_switch/backends/registry.hpp"
#include "nas_switch/fs/text_file.hpp"

namespace nas::config {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

const std::filesystem::path examples = EXAMPLES_FOLDER;

// The smallest valid config. It has four lines, so what a test appends starts on line 5.
const std::string least = "backends:\n  disk: {url: 'file:///srv/data'}\nnamespace:\n  /: disk\n";

Result<SwitchConfig> parse(const std::string& text) {
  return parse_switch_config(text, "/etc/nas/switch.yaml");
}

SwitchConfig valid(Result<SwitchConfig> config) {
  if (!config) FAIL(config.error().message());
  return *config;
}

std::string with_url(const std::string& url) {
  return "backends:\n  disk:\n    url: " + url + "\nnamespace: {/: disk}\n";
}

TEST_CASE("the full example means what its comments say") {
  const auto config = valid(load_switch_config(examples / "switch.example.yaml"));
  CHECK(config.site_names() == Words{"tokyo", "osaka"});
  CHECK(config.backend_names() == Words{"filer", "annex", "scratch"});
  CHECK(config.backends[0].kind->name == "nfs");
  CHECK(config.backends[2].folder == "/srv/scratch");
  CHECK(config.mappings.at("/scratch") == "scratch");
  CHECK(config.state_dir == examples / "state");
  CHECK(config.rules == examples / "rules.yaml");
  CHECK(config.access[0].read_only);
  CHECK(config.access[0].root_squash);
  CHECK(config.access[1].secure_ports);
  CHECK(config.migration.bytes_per_second == 25'000'000_B);
  CHECK(config.notes.empty());
}

TEST_CASE("the minimal example gets safe defaults") {
  const auto config = valid(load_switch_config(examples / "minimal.example.yaml"));
  CHECK(config.backends[0].site == config.site);
  CHECK(config.access.empty());
  CHECK(config.listen.nfs->port == 2049);
  CHECK_FALSE(config.listen.webdav);
  CHECK(config.listen.admin->is_loopback());
  CHECK(config.migration.keep_source == 24h);
  CHECK_FALSE(config.migration.bytes_per_second);
}

TEST_CASE("keys, keywords and references have any letter case") {
  const auto config = valid(parse(R"(---
Site: TOKYO
SITES: {Tokyo: {Clients: 10.1.0.0/16}}
Backends: {Disk: {URL: "FILE:data", SITE: tokyo}}
NameSpace: {/Projects//: DISK}
Portmap: Off
Access: {Clients: "*", Mode: RO, Root_Squash: No}
...
)"));
  CHECK(config.site == "Tokyo");
  CHECK(config.backends[0].site == "Tokyo");
  CHECK(config.backends[0].folder == "/etc/nas/data");
  CHECK(config.mappings.at("/Projects") == "Disk");
  CHECK_FALSE(config.portmap);
  CHECK(config.access[0].read_only);
  CHECK_FALSE(config.access[0].root_squash);
}

TEST_CASE("a folder's URL reads back as the same folder") {
  const auto backend = backends::parse_url("file://localhost/srv/my%20files/100%/%2541/", "/").value();
  CHECK(backend.folder == "/srv/my files/100%/%41");
  CHECK(backends::parse_url(backend.url, "/").value().folder == backend.folder);
}

TEST_CASE("settings that have no effect are accepted with a note") {
  const auto config = valid(parse(least + R"(
listen: {peer: 0.0.0.0:7049}
sites: {tokyo: {switch: "tokyo.example.com:7049"}}
cache: {size: 10GiB}
access: [{clients: 10.0.0.0/8}, {clients: 10.1.0.0/16, mode: ro}]
)"));
  CHECK(config.notes.size() == 4);
}

TEST_CASE("an error has the line, the key and the likely fix") {
  const auto [text, place, fix] = GENERATE(table<std::string, std::string, std::string>({
      {"", ":1: 'backends' is missing", "backends: {filer"},
      {least + "migraton: {}", ":5: migraton:", "did you mean 'migration'?"},
      {least + "migration:\n  keep: 1h", ":6: migration.keep:", "keep_source, bandwidth"},
      {least + "migration:\n  keep_source: 24", ":6: migration.keep_source:", "24h"},
      {least + "migration:\n  keep_source:\n\n\nsite: a", ":6: migration.keep_source:", "has no value"},
      {least + "site: a\nSITE: b", ":6: SITE:", "first on line 5"},
      {least + "site: [a, b]", ":5: site:", "one value"},
      {least + "site: “a”", ":5: site:", "typographic quotes"},
      {least + "  /a: dsik", ":5: namespace./a:", "did you mean 'disk'?"},
      {least + "  a: disk", ":5: namespace.a:", "did you mean /a?"},
      {least + "  /a/../b: disk", ":5: namespace./a/../b:", "cannot hold '..'"},
      {least + "  //: disk", ":5: namespace.//:", "given twice"},
      {least + "\t/a: disk", ":5:", "indented with a tab"},
      {least + "\xc2\xa0\xc2\xa0/a: disk", ":5:", "no-break space"},
      {least + "site:\xc2\xa0tokyo", ":5:", "no-break space follows the colon"},
      {"```yaml\n" + least + "```", ":1:", "Markdown fence"},
      {least + "site: tokio\nsites: {tokyo: }", ":5: site:", "did you mean 'tokyo'?"},
      {least + "---\nsite: a", ":6:", "second YAML document"},
      {least + "state_dir: \"C:\\state\"", ":5:", "single quotes"},
      {least + "state_dir: /srv/data/state", ":2: backends.disk.url:", "set state_dir to another"},
      {least + "listen: {nfs: 2049, webdav: 2049}", ":5: listen.webdav:", "its own"},
      {least + "listen: {nfs: 0.0.0.0:99999}", ":5: listen.nfs:", "0.0.0.0:2049"},
      {least + "portmap: of", ":5: portmap:", "did you mean 'off'?"},
      {least + "access:\n- {clients: '*'}\n- {clients: 10.1.0.5/16}",
       ":7: access[2].clients:", "10.1.0.0/16"},
      {least + "access: [{clients: '10.0.0.0/8; 11.0.0.0/8'}]", ":5: access[1].clients:", "a list like"},
      {least + "access: [{mode: rw}]", ":5: access[1]:", "'clients' is missing"},
      {least + "access: [{clients: '*', root_squash: maybe}]",
       ":5: access[1].root_squash:", "true nor false"},
      {least + "sites: {a: {clients: '::1'}, b: {clients: '::1'}}", ":5: sites.b.clients:", "at site a too"},
      {least + "cluster: {etcd: []}", ":5: cluster.etcd:", "is empty"},
      {"backends: {bulk: {pool: {}}}", ":1: backends.bulk.pool:", "members"},
      {"sites: {tokyo: }\nbackends: {a: {site: tokio, url: 'file:a'}}",
       ":2: backends.a.site:", "did you mean 'tokyo'?"},
      {"backends:\n  a: {url: 'file:///a'}\n  b: {url: 'file:///a/b'}",
       ":3: backends.b.url:", "overlaps backend a"},
      {with_url("smb://host"), ":3: backends.disk.url:", "names no share"},
      {with_url("https://host/dav"), ":3: backends.disk.url:", "davs://"},
      {"backends:\n  a: {url: 'dav://host/'}\n  b: {pool: {members: [a]}}\nnamespace: {/: b}",
       ":3: backends.b.pool.members", "WebDAV server"},
      {with_url("/srv/data"), ":3: backends.disk.url:", "file:///srv/data?"},
      {with_url("file://srv/data"), ":3: backends.disk.url:", "file:///srv/data"},
      {with_url("filer:/vol"), ":3: backends.disk.url:", "nfs://filer/vol?"},
  }));
  CAPTURE(text);
  const auto config = parse(text);
  REQUIRE_FALSE(config);
  CHECK_THAT(config.error().message(), Contains("switch.yaml" + place) && Contains(fix));
}

TEST_CASE("a damaged config is either valid or refused with its place") {
  const auto clean = read_text_file(examples / "switch.example.yaml").value();
  constexpr std::string_view marks = ":{}[],-#\"'*&!|>? \n\t%@";
  std::mt19937 random(7);
  for (int round = 0; round < 500; ++round) {
    auto text = clean;
    for (int edit = 0; edit < 3; ++edit)
      text.replace(random() % text.size(), random() % 4, 1, marks[random() % marks.size()]);
    if (const auto config = parse(text); !config)
      REQUIRE_THAT(config.error().message(), Catch::StartsWith("/etc/nas/switch.yaml:"));
  }
}

}  // namespace
}  // namespace nas::config
