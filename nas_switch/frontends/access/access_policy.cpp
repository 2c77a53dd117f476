#include "nas_switch/frontends/access/access_policy.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <netinet/in.h>

namespace nas {

Caller Grant::caller_for(Caller claimed) const {
  if (!claimed.origin) claimed.origin = origin;
  if (!root_squash) return claimed;
  // An id of -1 is squashed too: backends read it as "leave the id unchanged", which would leave them root.
  const auto squashed = []<class Id>(Id id, Id nobody) {
    return id == Id::root || id == Id{~0U} ? nobody : id;
  };
  Caller caller{.uid = squashed(claimed.uid, nobody_uid),
                .gid = squashed(claimed.gid, nobody_gid),
                .origin = std::move(claimed.origin)};
  for (const Gid group : claimed.groups.view()) caller.groups.add(squashed(group, nobody_gid));
  return caller;
}

AccessPolicy::AccessPolicy(AccessSettings settings)
    : is_default_(settings.rules.empty()), settings_(std::move(settings)) {
  if (is_default_)
    settings_.rules.push_back(
        {.clients = {*IpNetwork::parse("127.0.0.0/8"), *IpNetwork::parse("::1")}, .root_squash = false});
}

Result<Grant> AccessPolicy::admit(std::string_view address, std::optional<std::uint16_t> port) const {
  const auto client = IpAddress::parse(address);
  if (!client) return fail(Errc::access_denied, client.error().detail);
  const auto rule = std::ranges::find_if(settings_.rules, [&](const AccessRule& candidate) {
    return std::ranges::any_of(candidate.clients,
                               [&](const auto& network) { return network.contains(*client); });
  });
  if (rule == settings_.rules.end())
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
  for (const auto& rule : settings_.rules)
    for (const auto& network : rule.clients) texts.push_back(network.text());
  return texts;
}

// The narrowest network decides: `sites` is a map, whose order should not matter.
const std::string& AccessPolicy::site_of(const IpAddress& address) const {
  const std::string* name = &settings_.own_site;
  std::optional<unsigned> narrowest;
  for (const auto& site : settings_.sites) {
    for (const auto& network : site.clients) {
      if (!network.contains(address) || network.bits <= narrowest) continue;
      name = &site.site;
      narrowest = network.bits;
    }
  }
  return *name;
}

}  // namespace nas
