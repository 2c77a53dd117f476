#pragma once

#include <span>

#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/lease_terms.hpp"

namespace nas {

// Tracks which files the caches of other sites hold under lease, and recalls them when they change. Nothing
// is stored; a restart recalls everything. Loop thread only.
class Leases {
  struct EndPause {
    void operator()(Leases* leases) const;
  };

  using Changing = std::list<FileSet>;
  struct EndChange {
    Changing::iterator change;
    void operator()(Changing* changing) const { changing->erase(change); }
  };

 public:
  // While one exists, nothing is granted.
  using Pause = std::unique_ptr<Leases, EndPause>;

  Leases(Executor executor, Clock& clock, StopFlag& stopping, Peers& peers, const Gate& gate);

  // Recalls what the last run may have promised.
  void start();
  Task<> stop();

  // Whether a site may have anything cached.
  bool any() const { return any_; }

  // Grants a lease for a reply about `files` whose request arrived at `asked`. Returns nothing if the reply
  // may be out of date already.
  std::optional<LeaseGrant> grant(const std::string& site, std::span<const FileId> files, Instant asked);

  // Until the result is dropped the files are not granted: a read may mix old bytes with new attributes.
  std::unique_ptr<Changing, EndChange> begin_change(const FileSet& files) {
    if (holders_.empty()) return nullptr;
    return {&changing_, {changing_.insert(changing_.end(), files)}};
  }

  // Call it after a change was tried, and before it is answered. When it succeeds no site serves older
  // copies, except perhaps `informed`, which learns of the change from the answer.
  Async<> recall(FileSet files, std::string informed = {});
  Async<> recall_everything();
  // Sends the recalls, like `recall`, but does not wait for them.
  void start_recall(const FileSet& files);

  Pause pause();

 private:
  struct Holder {
    Term term{};
    Instant expiry;
    Instant void_until;  // Promises of earlier terms may be relied on until then.
    std::vector<bool> promised = std::vector<bool>(limits::lease_buckets);
    bool has_promises = false;
    std::multiset<Bucket> recalling;
    int recalling_everything = 0;
  };

  Answer<RenewLease> renew(std::string site, RenewLease);
  void send(const std::string& site, Holder& holder, Recall recall);
  Task<> deliver(std::string site, Recall recall);
  Async<> await_recalls(std::optional<FileSet> files, std::string informed);
  static void end_term(Holder& holder);

  Clock& clock_;
  StopFlag& stopping_;
  Peers& peers_;
  const Gate& gate_;
  std::map<std::string, Holder> holders_;
  std::vector<Instant> changed_;  // By bucket.
  Instant all_changed_;
  Changing changing_;
  int pauses_ = 0;
  bool any_ = false;
  Signal delivered_;
  TaskGroup deliveries_;
};

}  // namespace nas
