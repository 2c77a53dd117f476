#include "nas_switch/backends/nfs/unsettled_changes.hpp"

#include <algorithm>

#include "nas_switch/limits/nfs.hpp"

namespace nas {
namespace {

std::string_view after_xid(std::string_view message) { return message.substr(xdr::word_size); }

}  // namespace

void UnsettledChanges::remember(const Origin& origin, const xdr::Writer& message, Names names) {
  if (changes_.size() == limits::max_unsettled_changes) changes_.pop_front();
  changes_.push_back({origin.client, std::string(message.head()), std::move(names),
                      clock_.instant() + limits::unsettled_memory});
}

bool UnsettledChanges::resume(const Origin& origin, xdr::Writer& message, const Names& names) {
  while (!changes_.empty() && changes_.front().expiry <= clock_.instant()) changes_.pop_front();
  const auto same = std::ranges::find_if(changes_, [&](const Change& change) {
    return change.client == origin.client && after_xid(change.message) == after_xid(message.head());
  });
  if (same != changes_.end()) {
    message.overwrite(0, raw(rpc::xid_of(same->message)));
    changes_.erase(same);
    return true;
  }
  std::erase_if(changes_, [&](const Change& change) {
    return change.client == origin.client &&
           std::ranges::find_first_of(change.names, names) != change.names.end();
  });
  return false;
}

}  // namespace nas
