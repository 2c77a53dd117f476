#pragma once

#include <cstring>
#include <functional>
#include <optional>

#include <sys/time.h>

// clang-format off: each needs the one before.
#include <nfsc/libnfs.h>
#include <nfsc/libnfs-raw.h>
// clang-format on

#include "nas_switch/base/result.hpp"
#include "tools/cli/libnfs/options.hpp"

namespace nas::libnfs {

// Copies a node of a list that libnfs has decoded. It cannot be read in place, because libnfs aligns it to
// only four bytes.
template <class Node>
std::optional<Node> copy_of_node(const void* node) {
  if (node == nullptr) return std::nullopt;
  Node copy{};
  std::memcpy(&copy, node, sizeof copy);
  return copy;
}

// One TCP connection to an RPC server, made when it is first needed. We open the socket ourselves, because
// libnfs cannot choose a source address.
class Connection {
 public:
  // Hands a call to libnfs, with the callback and its argument.
  using Send = std::function<int(rpc_context*, rpc_cb, void*)>;

  // Copies what it needs from libnfs's decoded reply. Returning false asks for the call to be made again
  // later.
  using Receive = std::function<bool(void*)>;

  Connection(std::string host, std::uint16_t port, Options options);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() { disconnect(); }

  Result<> call(const Send& send, const Receive& receive);

  // Keeps `depth` calls in flight for as long as `has_more` returns true. No call is retried. `receive` can
  // end the run by returning false.
  Result<> pipeline(unsigned depth, const std::function<bool()>& has_more, const Send& send,
                    const Receive& receive);

  void act_as(Caller caller) { options_.caller = std::move(caller); }
  std::uint64_t repeats() const { return repeats_; }

 private:
  Result<> connect();
  void disconnect();
  Result<> try_call(const Send& send, const Receive& receive);
  void identify();

  std::string host_;
  std::uint16_t port_;
  Options options_;
  rpc_context* rpc_ = nullptr;
  std::uint32_t xid_;
  std::uint64_t repeats_ = 0;
};

}  // namespace nas::libnfs
