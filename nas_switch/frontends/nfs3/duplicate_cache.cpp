#include "nas_switch/frontends/nfs3/duplicate_cache.hpp"

#include <array>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas::nfs3 {

DuplicateCache::Key::Key(std::string_view client, const rpc::Call& call) : xid(call.xid) {
  // Covers all of any call but a long WRITE, link target or ACL.
  constexpr std::size_t digested = 768;
  const auto arguments = call.arguments.view();
  const std::array<std::uint64_t, 4> header = {call.program.number, call.procedure, arguments.size(),
                                               call.caller ? raw(call.caller->uid) : UINT64_MAX};
  digest = hash_bytes({reinterpret_cast<const char*>(header.data()), sizeof header}, hash_bytes(client));
  digest = hash_bytes(arguments.substr(0, digested), digest);
}

bool DuplicateCache::begin(const Key& key) {
  forget_old();
  const auto [outcome, is_new] = outcomes_.try_emplace(key);
  if (is_new) outcome->second = std::make_shared<Outcome>();
  return is_new;
}

void DuplicateCache::finish(const Key& key, const xdr::Writer& reply, bool lasting) {
  const auto& outcome = outcomes_.at(key);
  if (lasting || outcome.use_count() > 1) outcome->reply = reply;
  outcome->finished.notify_all();
  if (lasting) {
    finished_.emplace_back(clock_.instant(), key);
  } else {
    outcomes_.erase(key);
  }
}

Task<xdr::Writer> DuplicateCache::reply_to(Key key) {
  const auto outcome = outcomes_.at(key);
  while (!outcome->reply) co_await outcome->finished.wait();
  co_return *outcome->reply;
}

void DuplicateCache::forget_old() {
  const auto horizon = clock_.instant() - limits::reply_memory;
  while (finished_.size() > limits::remembered_replies ||
         (!finished_.empty() && finished_.front().first < horizon)) {
    outcomes_.erase(finished_.front().second);
    finished_.pop_front();
  }
}

}  // namespace nas::nfs3
