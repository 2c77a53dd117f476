#pragma once

#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/cluster/link/codec.hpp"

// Typed calls between engines. A message is a plain struct with a `Reply` type, a `procedure` name, and
// perhaps `options()`, `is_errand()` and `subject()`. A call to the own site is a function call.
namespace nas {

template <class Message>
using Answerer = std::function<Answer<Message>(std::string site, Message message)>;

namespace detail {

template <class Message>
Async<xdr::Writer> answer_from_afar(Peers* peers, Answerer<Message>* answerer, std::string site, Slice body) {
  CO_TRY(auto message, peer::Decoder(std::move(body)).last<Message>());
  const auto reply = co_await (*answerer)(std::move(site), std::move(message));
  if (!reply) co_return fail(reply.error());
  peer::Encoder out(peers->begin_reply());
  if constexpr (!std::is_void_v<typename Message::Reply>) out.put(*reply);
  co_return out.finish();
}

template <class Reply>
Async<Reply> decode_reply(Async<Slice> exchange) {
  CO_TRY(auto body, co_await std::move(exchange));
  co_return peer::Decoder(std::move(body)).last<Reply>();
}

}  // namespace detail

template <class Message>
void answer(Peers& peers, std::type_identity_t<Answerer<Message>> answerer) {
  auto typed = std::make_shared<Answerer<Message>>(std::move(answerer));
  peers.add(Message::procedure,
            {std::bind_front(detail::answer_from_afar<Message>, &peers, typed.get()), typed});
}

// For an answerer that does not care who asks.
template <class Message, class Owner>
void answer(Peers& peers, Owner* owner, Answer<Message> (Owner::*method)(Message)) {
  answer<Message>(peers,
                  [=](const std::string&, Message message) { return (owner->*method)(std::move(message)); });
}

template <class Message>
Answer<Message> ask(Peers& peers, std::string site, Message message) {
  if (site == peers.own_site()) {
    auto* answerer = static_cast<Answerer<Message>*>(peers.procedure(Message::procedure).typed.get());
    return (*answerer)(std::move(site), std::move(message));
  }
  peer::CallOptions options;
  if constexpr (requires { message.options(); }) options = message.options();
  auto call = peer::Encoder(peers.begin_call(Message::procedure)).put(message).finish();
  using Reply = typename Message::Reply;
  if constexpr (requires { message.is_errand(); }) {
    if (message.is_errand()) {
      std::optional<Peers::Subject> subject;
      if constexpr (requires { message.subject(); }) subject = message.subject();
      return detail::decode_reply<Reply>(
          peers.run_errand(std::move(site), std::move(call), options, std::move(subject)));
    }
  }
  return detail::decode_reply<Reply>(peers.exchange(std::move(site), std::move(call), options));
}

}  // namespace nas
