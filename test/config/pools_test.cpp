#include <catch2/catch.hpp>

#include "config/switch_config.hpp"

namespace nas::config {
namespace {

using Catch::Contains;

Result<SwitchConfig> parse_pool(const std::string& pool, const std::string& rest = "namespace: {/: bulk}") {
  return parse_switch_config("backends:\n  bulk: " + pool + R"(
  one: {url: "file:///one"}
  two: {site: tokyo, url: "nfs://two/export"}
  far: {site: osaka, url: "file:///far"}
)" + rest,
                             "/etc/switch.yaml");
}

TEST_CASE("A pool takes its members out of the backends, and shares their site") {
  const auto config = parse_pool("{Pool: {members: [TWO, one], keys: Size-Aware, threshold: 1 KiB}}").value();
  CHECK(config.backend_names() == Words{"bulk", "far"});
  const auto& pool = config.backends.front();
  CHECK((pool.is_pool() && pool.url == "pool:two,one" && pool.site == "tokyo"));
  CHECK(pool.keying == pool::Keying{pool::KeyScheme::size_aware, 1_KiB});
  CHECK(pool.members.at(1).site == "tokyo");
  CHECK((config.pool_of("one") == &pool && config.pool_of("far") == nullptr));
  CHECK(config.backends_with_urls().size() == 3);
  CHECK(parse_pool("{pool: {members: one}}").value().backends.front().keying.scheme ==
        pool::KeyScheme::traverse);
}

TEST_CASE("What is wrong with a pool is named, with the remedy") {
  const auto [pool, complaint] = GENERATE(table<std::string, std::string>({
      {"{pool: {members: []}}", "is empty"},
      {"{pool: {members: [one, one]}}", "one is a member of pool bulk already"},
      {"{pool: {members: [onee]}}", "did you mean 'one'"},
      {"{pool: {members: [bulk]}}", "bulk is a pool itself"},
      {"{pool: {members: [two, far]}}", "two is at site tokyo and far at osaka"},
      {"{site: osaka, pool: {members: [two]}}", "bulk is at site osaka and two at tokyo"},
      {"{pool: {members: [one], keys: hashedpath}}", "did you mean 'hashed-path'"},
      {"{pool: {members: [one], threshold: 1K}}", "only for keys: size-aware"},
      {"{url: 'file:///x', pool: {members: [one]}}", "a pool has none"},
  }));
  CHECK_THAT(parse_pool(pool).error().message(), Contains(":2: backends.bulk.") && Contains(complaint));
}

TEST_CASE("A pool's member cannot be mapped") {
  CHECK_THAT(parse_pool("{pool: {members: [one]}}", "namespace: {/: bulk, /x: one}").error().message(),
             Contains("one is a member of a pool") && Contains("did you mean bulk?"));
}

}  // namespace
}  // namespace nas::config
