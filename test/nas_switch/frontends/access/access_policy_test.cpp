#include "nas_switch/frontends/access/access_policy.hpp"

#include <catch2/catch.hpp>

#include "config/switch_config.hpp"

namespace nas {
namespace {

AccessPolicy policy_of(const std::string& yaml) {
  return AccessPolicy(
      config::parse_switch_config("backends: {a: {url: 'file:a'}}\nnamespace: {/: a}\n" + yaml, "switch.yaml")
          .value()
          .access_settings());
}

TEST_CASE("by default only loopback is admitted, and root only from a reserved port") {
  const auto policy = policy_of("");
  for (const auto* address : {"127.0.2.1", "::1", "::ffff:127.0.0.1"}) {
    CHECK_FALSE(policy.admit(address, 1023).value().root_squash);
    CHECK(policy.admit(address, 1024).value().root_squash);
  }
  for (const auto* address : {"10.0.0.1", "::2", "::127.0.0.1", ""})
    CHECK(failed_with(policy.admit(address, 700), Errc::access_denied));
}

TEST_CASE("the first rule that matches decides, even if it refuses") {
  const auto policy = policy_of(R"(access:
  - {clients: [10.1.0.0/16], mode: ro, secure_ports: true}
  - {clients: [10.0.0.0/8], root_squash: false})");
  CHECK(policy.admit("10.1.0.1", 700).value().read_only);
  CHECK(policy.admit("10.1.0.1", std::nullopt).value().root_squash);
  CHECK_THAT(policy.admit("10.1.0.1", 1024).error().message(), Catch::Contains("resvport"));
  CHECK_FALSE(policy.admit("10.2.0.1", 40000).value().read_only);
  CHECK_FALSE(policy.admit("10.2.0.1", 40000).value().root_squash);
  CHECK_FALSE(policy.admit("127.0.0.1", 700));
  CHECK(policy.networks() == config::Words{"10.1.0.0/16", "10.0.0.0/8"});
}

TEST_CASE("a client is at the site of the narrowest network, or else at the switch's") {
  const auto policy = policy_of(R"(site: hub
sites: {japan: {clients: [10.0.0.0/8]}, osaka: {clients: [10.2.0.0/16]}}
access: [{clients: "*"}])");
  CHECK(policy.admit("10.1.0.1", 700).value().origin->site == "japan");
  CHECK(policy.admit("::ffff:10.2.0.1", 700).value().origin->site == "osaka");
  CHECK(policy.admit("::ffff:10.2.0.1", 700).value().origin->client == "10.2.0.1");
  CHECK(policy.admit("192.0.2.1", 700).value().origin->site == "hub");
}

TEST_CASE("squashing takes away root's user and group, and nothing else") {
  const auto grant = policy_of("access: [{clients: '*'}]").admit("10.0.0.1", 700).value();
  auto root = Caller::root();
  root.groups.add(Gid::root);
  root.groups.add(Gid{20});
  const auto squashed = grant.caller_for(root);
  CHECK(squashed.uid == nobody_uid);
  CHECK_FALSE(squashed.in_group(Gid::root));
  CHECK(squashed.in_group(Gid{20}));
  CHECK(squashed.origin == grant.origin);
  CHECK(grant.caller_for({.uid = Uid{1000}, .gid = Gid{100}}).uid == Uid{1000});
  CHECK(grant.caller_for({.uid = Uid{~0U}, .gid = Gid{100}}).uid == nobody_uid);
}

}  // namespace
}  // namespace nas
