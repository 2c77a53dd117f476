#include "nas_switch/backends/nfs/unanswered_calls.hpp"

#include <algorithm>

#include "nas_switch/limits/retries.hpp"

namespace nas {
namespace {

std::string_view after_xid(std::string_view message) { return message.substr(xdr::word_size); }

}  // namespace

void UnansweredCalls::remember(RequestId id, const xdr::Writer& message) {
  if (calls_.size() == limits::max_unanswered_changes) calls_.pop_front();
  calls_.push_back({id, std::string(message.head()), clock_.instant() + limits::in_doubt_lifetime});
}

bool UnansweredCalls::reuse_xid(RequestId id, xdr::Writer& message) {
  while (!calls_.empty() && calls_.front().expiry <= clock_.instant()) calls_.pop_front();
  const auto same = std::ranges::find_if(calls_, [&](const Call& call) {
    return call.id == id && after_xid(call.message) == after_xid(message.head());
  });
  if (same == calls_.end()) return false;
  message.overwrite(0, raw(rpc::xid_of(same->message)));
  calls_.erase(same);
  return true;
}

}  // namespace nas
