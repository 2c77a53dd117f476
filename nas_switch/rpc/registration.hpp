#pragma once

#include "nas_switch/rpc/portmap.hpp"

namespace nas::rpc {

// Our entries in the table of this machine's rpcbind, which has room for one server of each program.
class Registration {
 public:
  // Whose entries ours replace.
  enum class Claim : std::uint8_t { all_versions, own_versions, unless_running };

  Registration(const Executor& executor, Clock& clock, Offers offers, Claim claim);

  // Replaces the entries of any other server, unless it is running on the `standard_port`, where it is
  // plainly the machine's own. Errc::exists if it stays, and Errc::unavailable if rpcbind does not run.
  Async<> enter(std::uint16_t standard_port);

  bool has_replaced_another() const { return !replaced_.empty(); }

  // Removes the entries that are still ours, and puts back those of a running server that they replaced.
  Task<> leave();

 private:
  Async<std::vector<Binding>> entries_for_our_programs();
  Async<> change(std::uint32_t procedure, Binding binding);
  Task<bool> any_running(std::vector<Binding> entries);
  std::vector<Binding> our_entries() const;

  Executor executor_;
  Clock& clock_;
  Offers offers_;
  Claim claim_;
  Client rpcbind_;
  bool entered_ = false;
  std::vector<Binding> replaced_;
};

}  // namespace nas::rpc
