#include "nas_switch/frontends/retries/request_ids.hpp"

#include <typeinfo>

#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/limits/retries.hpp"

namespace nas {

template <class Request>
RequestIds::Fingerprint RequestIds::fingerprint_of(const Caller& caller, const Request& request) {
  const auto encoded =
      peer::Encoder().put(caller.uid).put(caller.gid).put(caller.groups).put(request).finish();
  const auto kind = hash_bytes(typeid(Request).name());
  Fingerprint change{caller.origin ? caller.origin->client : "", hash_bytes(encoded.head(), kind)};
  if constexpr (requires { request.name; })
    change.names.push_back(hash_bytes(request.name, hash_bytes(request.directory.view())));
  if constexpr (requires { request.to_name; })
    change.names.push_back(hash_bytes(request.to_name, hash_bytes(request.to_directory.view())));
  return change;
}

template <class Request>
Answer<Request> RequestIds::call_with_id(FileSystem* files, Caller caller, Request request) {
  auto id = unanswered_.empty() ? RequestId::none : take_id_of_earlier_try(fingerprint_of(caller, request));
  if (id == RequestId::none) id = RequestId(++last_id_);
  caller.request_id = id;
  auto reply = co_await files->call(caller, request);
  if (failed_with(reply, Errc::unavailable)) remember(fingerprint_of(caller, request), id);
  co_return reply;
}

// It also forgets the client's other changes of these names. The client has moved on from those, and would
// mean them afresh if it sent them again.
RequestId RequestIds::take_id_of_earlier_try(const Fingerprint& change) {
  const auto now = clock_.instant();
  auto id = RequestId::none;
  std::erase_if(unanswered_, [&](const Unanswered& earlier) {
    if (earlier.expiry <= now) return true;
    if (earlier.fingerprint.client != change.client) return false;
    if (earlier.fingerprint.digest != change.digest)
      return std::ranges::find_first_of(change.names, earlier.fingerprint.names) != change.names.end();
    id = earlier.id;
    return true;
  });
  return id;
}

void RequestIds::remember(Fingerprint change, RequestId id) {
  if (unanswered_.size() == limits::max_unanswered_changes) unanswered_.pop_front();
  unanswered_.push_back({std::move(change), id, clock_.instant() + limits::retry_window});
}

template Answer<op::SetAttributes> RequestIds::call_with_id(FileSystem*, Caller, op::SetAttributes);
template Answer<op::Create> RequestIds::call_with_id(FileSystem*, Caller, op::Create);
template Answer<op::Make> RequestIds::call_with_id(FileSystem*, Caller, op::Make);
template Answer<op::Remove> RequestIds::call_with_id(FileSystem*, Caller, op::Remove);
template Answer<op::RemoveDirectory> RequestIds::call_with_id(FileSystem*, Caller, op::RemoveDirectory);
template Answer<op::Rename> RequestIds::call_with_id(FileSystem*, Caller, op::Rename);
template Answer<op::Link> RequestIds::call_with_id(FileSystem*, Caller, op::Link);

}  // namespace nas
