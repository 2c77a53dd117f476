#pragma once

#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/fs/file_system.hpp"

// Typed calls between switches. A procedure is a plain struct, whose fields are its arguments:
//
//   procedure  its name, which must be unique
//   Reply      the type of its result
//   traits     optional: its ProcedureTraits
//   options()  optional: the peer::CallOptions of this call
//   is_long()  optional: whether this call may outlast limits::request_timeout
//
// A call to the own site is a function call. Loop thread only.
namespace nas {

template <class Message>
using Answerer = std::function<Answer<Message>(std::string site, Message message)>;

template <class Message>
inline constexpr ProcedureTraits traits_of = [] {
  if constexpr (requires { Message::traits; }) return Message::traits;
  return ProcedureTraits();
}();

namespace detail {

template <class Message>
Async<xdr::Writer> answer_remote_call(Peers* peers, Answerer<Message>* answerer, std::string site,
                                      Slice body) {
  CO_TRY(auto message, peer::decode<Message>(std::move(body)));
  const auto reply = co_await (*answerer)(std::move(site), std::move(message));
  if (!reply) co_return fail(reply.error());
  peer::Encoder out(peers->begin_reply());
  if constexpr (traits_of<Message>.is_large) {
    co_return co_await peers->coder().run([&] { return Result<xdr::Writer>(out.put(*reply).finish()); });
  } else {
    if constexpr (!std::is_void_v<typename Message::Reply>) out.put(*reply);
    co_return out.finish();
  }
}

template <class Reply>
Async<Reply> decode_reply(Async<Slice> call) {
  CO_TRY(auto body, co_await std::move(call));
  co_return peer::decode<Reply>(std::move(body));
}

template <class Reply>
Async<Reply> decode_large_reply(Workers* coder, Async<Slice> call) {
  CO_TRY(const auto body, co_await std::move(call));
  co_return co_await coder->run([&] { return peer::decode<Reply>(body); });
}

}  // namespace detail

// Enters the procedure in the table.
template <class Message>
void answer(Peers& peers, std::type_identity_t<Answerer<Message>> answerer) {
  auto typed = std::make_shared<Answerer<Message>>(std::move(answerer));
  peers.add(Message::procedure,
            {std::bind_front(detail::answer_remote_call<Message>, &peers, typed.get()), typed});
}

// Like the above, for a method that does not need to know the calling site.
template <class Message, class Owner>
void answer(Peers& peers, Owner* owner, Answer<Message> (Owner::*method)(Message)) {
  answer<Message>(peers,
                  [=](const std::string&, Message message) { return (owner->*method)(std::move(message)); });
}

// Calls the procedure at `site`. `timeout` applies only to one that does not wait for the link.
template <class Message>
Answer<Message> ask(Peers& peers, std::string site, Message message, std::optional<Duration> timeout = {}) {
  constexpr auto traits = traits_of<Message>;
  static_assert(traits.waits_for_link || traits.is_large, "only a long call can be abandoned");
  if (site == peers.own_site()) {
    auto* answerer = static_cast<Answerer<Message>*>(peers.procedure(Message::procedure).local.get());
    return (*answerer)(std::move(site), std::move(message));
  }
  Peers::CallSettings settings{.traits = traits, .is_long = traits.is_large, .timeout = timeout};
  if constexpr (requires { message.options(); }) settings.link = message.options();
  if constexpr (requires { message.is_long(); }) settings.is_long |= message.is_long();
  auto request = peer::Encoder(peers.begin_call(Message::procedure, settings)).put(message).finish();
  auto call = peers.call(std::move(site), std::move(request), settings);
  if constexpr (traits.is_large) {
    return detail::decode_large_reply<typename Message::Reply>(&peers.coder(), std::move(call));
  } else {
    return detail::decode_reply<typename Message::Reply>(std::move(call));
  }
}

}  // namespace nas
