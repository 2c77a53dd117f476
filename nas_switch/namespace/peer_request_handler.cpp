#include "nas_switch/namespace/peer_request_handler.hpp"

#include "nas_switch/cluster/messages.hpp"

namespace nas {

PeerRequestHandler::PeerRequestHandler(const Dependencies& deps) : deps_(deps) {
  answer<ForwardedRequest>(deps_.peers, std::bind_front(&PeerRequestHandler::receive, this));
}

Answer<ForwardedRequest> PeerRequestHandler::receive(std::string site, ForwardedRequest message) {
  const auto asked = deps_.clock.instant();
  const auto subjects = handles_in(message.request);
  BackendServer::RemoteOrigin remote{site};
  Result<AnyReply> answered = fail(Errc::moved);
  if (deps_.backends.is_here(message.backend)) {
    auto& server = deps_.servers.of(**deps_.backends.find(message.backend));
    const auto id = request_id_of(message.caller, message.request);
    auto serving = server.call(std::move(message.caller), std::move(message.request), &remote);
    answered = co_await (id == RequestId::none ? std::move(serving)
                                               : deps_.outcomes.run_once(id, std::move(serving)));
  }

  ForwardedRequest::Reply reply{.changed = std::move(remote.changed)};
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

Result<> PeerRequestHandler::add_hints(const std::vector<Handle>& files,
                                       ForwardedRequest::Reply& reply) const {
  for (const auto& file : files) {
    TRY(const auto current, deps_.locations.location_of(identity_of(file)));
    if (current.generation != Generation::born)
      reply.hints.push_back({identity_of(file), current.location, current.generation});
  }
  return {};
}

}  // namespace nas
