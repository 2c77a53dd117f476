#pragma once

#include <variant>

#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/cluster/link/network.hpp"
#include "nas_switch/fs/file_system.hpp"

// Any request of the FileSystem interface as one type, so that one message can carry them all.
namespace nas {

template <class Ignored, class... Requests>
struct RequestList {
  using AnyRequest = std::variant<Requests...>;
  using AnyReply = std::variant<typename Requests::Reply...>;  // With the index of its request.

  template <class Request>
  static constexpr std::size_t index_of() {
    constexpr std::array matches{std::is_same_v<Request, Requests>...};
    return static_cast<std::size_t>(std::ranges::find(matches, true) - matches.begin());
  }
};

#define NAS_LISTED(Request) , op::Request
using AllRequests = RequestList<void NAS_EACH_REQUEST(NAS_LISTED)>;
#undef NAS_LISTED
using AnyRequest = AllRequests::AnyRequest;
using AnyReply = AllRequests::AnyReply;

template <class Request>
AnyReply any_reply(typename Request::Reply reply) {
  return AnyReply(std::in_place_index<AllRequests::index_of<Request>()>, std::move(reply));
}

template <class Request>
Async<AnyReply> widen(Answer<Request> answer) {
  co_return (co_await std::move(answer)).map(any_reply<Request>);
}

template <class Request>
Result<typename Request::Reply> reply_to(Result<AnyReply> reply) {
  if (!reply) return fail(std::move(reply.error()));
  auto* typed = std::get_if<AllRequests::index_of<Request>()>(&*reply);
  if (typed == nullptr) return fail(Errc::io, "another site has answered a different request");
  return std::move(*typed);
}

template <class Request>
Answer<Request> narrow(Async<AnyReply> answer) {
  co_return reply_to<Request>(co_await std::move(answer));
}

bool changes_name(const AnyRequest& request);

// The caller's request id, or none if the request is of a kind that may run twice.
RequestId request_id_of(const Caller& caller, const AnyRequest& request);

// The handles that a request names, and those of the files that a reply introduces.
std::vector<Handle> handles_in(const AnyRequest& request);
std::vector<Handle> entries_in(const AnyReply& reply);

// How the peer link is to send the request: whether it is bulk data, must run at most once, and keeps a
// client waiting.
peer::CallOptions options_for(const Caller& caller, const AnyRequest& request);

// The codecs of these are slow to compile, so any_request.cpp has the only copy.
extern template peer::Encoder& peer::Encoder::put(const AnyRequest&);
extern template peer::Encoder& peer::Encoder::put(const AnyReply&);
extern template void peer::Decoder::get(AnyRequest&);
extern template void peer::Decoder::get(AnyReply&);

}  // namespace nas
