#include "nas_switch/frontends/retries/request_ids.hpp"

#include <typeinfo>

#include "nas_switch/cluster/codec.hpp"
#include "nas_switch/limits/retries.hpp"

namespace nas {

template <class Request>
RequestIds::Fingerprint RequestIds::fingerprint_of(const Caller& caller, const Request& request) {
  peer::Encoder who_and_what;
  who_and_what.put(caller.uid).put(caller.gid).put(caller.groups).put(request);
  who_and_what.put(caller.origin ? caller.origin->user : std::string());
  if (caller.lock_tokens) who_and_what.put(*caller.lock_tokens);
  const auto encoded = who_and_what.finish();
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

// Several processes behind one address may have sent the same change, so each retry takes only the oldest
// try. A change that is no retry ends the client's other changes of these names. The client has moved on from
// those, and would mean them afresh if it sent them again.
RequestId RequestIds::take_id_of_earlier_try(const Fingerprint& change) {
  const auto now = clock_.instant();
  std::erase_if(unanswered_, [&](const Unanswered& earlier) { return earlier.expiry <= now; });
  const auto same = std::ranges::find_if(unanswered_, [&](const Unanswered& earlier) {
    return earlier.fingerprint.client == change.client && earlier.fingerprint.digest == change.digest;
  });
  if (same != unanswered_.end()) {
    const auto id = same->id;
    unanswered_.erase(same);
    return id;
  }
  std::erase_if(unanswered_, [&](const Unanswered& earlier) {
    return earlier.fingerprint.client == change.client &&
           std::ranges::find_first_of(change.names, earlier.fingerprint.names) != change.names.end();
  });
  return RequestId::none;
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
