#pragma once

#include <deque>
#include <unordered_map>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/rpc/message.hpp"

namespace nas::nfs3 {

// The duplicate-request cache. It answers a retransmission, which has the xid of the first call, with that
// call's reply. A retry after NFS3ERR_JUKEBOX has a new xid, and is recognised by RequestIds instead.
// Loop thread only.
class DuplicateCache {
 public:
  // The client's port is no part of it, since that may change with each connection.
  struct Key {
    Key(std::string_view client, const rpc::Call& call);
    bool operator==(const Key&) const = default;

    rpc::Xid xid;
    std::uint64_t digest;  // Of the client, the caller, the procedure and the arguments.
  };

  explicit DuplicateCache(Clock& clock) : clock_(clock) {}

  // True if the call is new. The caller must then run it and finish() it; otherwise it awaits reply_to().
  bool begin(const Key& key);

  // The reply goes to those who wait, and if it is `lasting` also to those who come later.
  void finish(const Key& key, const xdr::Writer& reply, bool lasting);

  // Waits if the call is still running. Must be awaited straight after begin().
  Task<xdr::Writer> reply_to(Key key);

 private:
  struct Outcome {
    std::optional<xdr::Writer> reply;
    Signal finished;
  };
  struct Hash {
    std::size_t operator()(const Key& key) const { return key.digest ^ raw(key.xid); }
  };

  void forget_old();

  Clock& clock_;
  std::unordered_map<Key, std::shared_ptr<Outcome>, Hash> outcomes_;
  std::deque<std::pair<Instant, Key>> finished_;
};

}  // namespace nas::nfs3
