#include "nas_switch/namespace/peer_request_handler.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/fs/request_traits.hpp"

namespace nas {
namespace {

std::vector<Handle> handles_in(const AnyRequest& request) {
  std::vector<Handle> handles;
  const auto add = [&](const Handle& handle) { handles.push_back(handle); };
  std::visit([&](const auto& typed) { for_each_handle(typed, add); }, request);
  return handles;
}

std::vector<Handle> entries_in(const AnyReply& reply) {
  std::vector<Handle> handles;
  const auto add = [&](const Entry& entry) { handles.push_back(entry.handle); };
  std::visit([&](const auto& typed) { for_each_entry(typed, add); }, reply);
  return handles;
}

}  // namespace

PeerRequestHandler::PeerRequestHandler(const Dependencies& deps) : deps_(deps) {
  answer<AtHome>(deps_.peers, std::bind_front(&PeerRequestHandler::receive, this));
}

Answer<AtHome> PeerRequestHandler::receive(std::string site, AtHome message) {
  const auto asked = deps_.clock.instant();
  const auto subjects = handles_in(message.request);
  BackendServer::RemoteOrigin remote{site};
  Result<AnyReply> answered = fail(Errc::moved);
  if (deps_.backends.is_here(message.backend)) {
    auto& home = deps_.servers.of(**deps_.backends.find(message.backend));
    answered = co_await home.call(std::move(message.caller), std::move(message.request), &remote);
  }

  AtHome::Reply reply{.changed = std::move(remote.changed)};
  if (answered) reply.reply = std::move(*answered);
  if (!answered) reply.error = answered.error();
  const auto entries = entries_in(reply.reply);
  CO_ENSURE(add_hints(failed_with(answered, Errc::moved) ? subjects : entries, reply));
  const auto* page = std::get_if<AllRequests::index_of<op::List>()>(&reply.reply);
  if (page != nullptr && !page->end) deps_.listings.record_unfinished(message.backend);

  // The other site may also cache that a name is missing.
  if (message.wants_grant && (answered || failed_with(answered, Errc::not_found))) {
    std::vector<FileId> files;
    for (const auto* handles : {&subjects, &entries}) {
      for (const auto& handle : *handles) files.push_back(identity_of(handle).file_id());
    }
    reply.grant = deps_.leases.grant(site, files, asked);
  }
  co_return reply;
}

Result<> PeerRequestHandler::add_hints(const std::vector<Handle>& files, AtHome::Reply& reply) const {
  for (const auto& file : files) {
    TRY(const auto current, deps_.locations.location_of(identity_of(file)));
    if (current.generation != Generation::born)
      reply.hints.push_back({identity_of(file), current.location, current.generation});
  }
  return {};
}

}  // namespace nas
