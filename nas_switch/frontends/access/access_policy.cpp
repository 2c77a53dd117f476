#include "nas_switch/frontends/access/access_policy.hpp"

#include <fmt/format.h>
#include <netinet/in.h>

namespace nas {

Caller Grant::caller_for(Caller claimed) const {
  if (!claimed.origin) claimed.origin = origin;
  if (!root_squash) return claimed;
  // Backends take an id of -1 for "leave as it is", which would be root.
  const auto squashed = []<class Id>(Id id, Id nobody) {
    return id == Id::root || id == Id{~0U} ? nobody : id;
  };
  Caller caller{.uid = squashed(claimed.uid, nobody_uid),
                .gid = squashed(claimed.gid, nobody_gid),
                .origin = std::move(claimed.origin)};
  for (const Gid group : claimed.groups.view()) caller.groups.add(squashed(group, nobody_gid));
  return caller;
}

AccessPolicy::AccessPolicy(std::vector<config::AccessRule> rules, std::vector<config::Site> sites,
                           std::string own_site)
    : is_default_(rules.empty()),
      rules_(std::move(rules)),
      sites_(std::move(sites)),
      own_site_(std::move(own_site)) {
  if (is_default_)
    rules_.push_back({.clients = {*config::Network::parse("127.0.0.0/8"), *config::Network::parse("::1")},
                      .root_squash = false});
}

Result<Grant> AccessPolicy::admit(std::string_view address, std::optional<std::uint16_t> port) const {
  const auto client = config::IpAddress::parse(address);
  if (!client) return fail(Errc::access_denied, client.error().detail);
  const auto rule = std::ranges::find_if(rules_, [&](const config::AccessRule& candidate) {
    return std::ranges::any_of(candidate.clients,
                               [&](const auto& network) { return network.contains(*client); });
  });
  if (rule == rules_.end())
    return fail(Errc::access_denied,
                fmt::format("{} matches nothing under `access`; add its network there", client->text()));

  const bool any_user_could_ask = port && *port >= IPPORT_RESERVED;
  if (rule->secure_ports && any_user_could_ask)
    return fail(Errc::access_denied, fmt::format("{} calls from port {}, which is not reserved; mount with "
                                                 "`resvport`, or set `secure_ports: false`",
                                                 client->text(), *port));
  return Grant{
      .origin = std::make_shared<const Origin>(Origin{.client = client->text(), .site = site_of(*client)}),
      .read_only = rule->read_only,
      .root_squash = rule->root_squash || (is_default_ && any_user_could_ask)};
}

std::vector<std::string> AccessPolicy::networks() const {
  std::vector<std::string> texts;
  for (const auto& rule : rules_)
    for (const auto& network : rule.clients) texts.push_back(network.text());
  return texts;
}

// The narrowest network decides: `sites` is a map, whose order should not matter.
const std::string& AccessPolicy::site_of(const config::IpAddress& address) const {
  const std::string* name = &own_site_;
  std::optional<unsigned> narrowest;
  for (const auto& site : sites_) {
    for (const auto& network : site.clients) {
      if (!network.contains(address) || network.bits <= narrowest) continue;
      name = &site.name;
      narrowest = network.bits;
    }
  }
  return *name;
}

}  // namespace nas
