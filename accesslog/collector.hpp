#pragma once

#include <deque>
#include <map>

#include "accesslog/batch.hpp"
#include "nas_switch/base/signal.hpp"
#include "nas_switch/fs/requests.hpp"

namespace nas::accesslog {

NodeId node_of(const Handle& handle);

// Gathers the next batch in bounded memory. This is all that the log does on the request path. Loop thread
// only.
class Collector {
 public:
  Collector(Clock& clock, const std::map<std::string, std::string>& backend_sites, Totals totals);

  void add_backend(const std::string& name, const std::string& site);

  void count(const Caller& caller, std::string_view backend, Operation operation, const Handle& file,
             Bytes bytes);
  void rename(const Caller& caller, std::string_view backend, const op::Rename& request);

  // The number of renames so far. Take it before a request that may return names, and pass it to `learn`
  // afterwards, which can then tell whether a rename ran in between.
  enum class Epoch : std::uint64_t {};
  Epoch epoch() const { return Epoch(renames_); }

  void learn(Epoch asked, const Handle& directory, const std::string& name, const Entry& entry);
  void learn_root(const Handle& root);

  // Takes another site's start time as this log's, if it is earlier.
  void merge_start_time(Timestamp time) { totals_.began = std::min(time, totals_.began.value_or(time)); }

  const Batch& batch() const { return batch_; }
  const Totals& totals() const { return totals_; }
  bool has_large_batch() const;
  Batch take_batch() { return std::exchange(batch_, {}); }

  // Notified when the batch gets its first entry, and when it becomes large.
  Signal grown;

 private:
  bool add_name(std::variant<ObservedName, ObservedRename> change);
  void notify_if_grown();
  Timestamp stamp(Timestamp now);
  SourceRef source_ref_of(const Caller& caller, std::string_view backend) const;

  struct Slot {
    // A fingerprint of the name that was last added to a batch, to avoid adding it again.
    std::uint64_t stored = 0;
    std::uint64_t renamed_in = 0;  // The epoch of the last rename from or to this name.
  };
  Slot& slot_of(std::uint64_t name_hash) { return slots_[name_hash % slots_.size()]; }

  Clock& clock_;
  std::deque<BackendSite> backends_;
  Totals totals_;
  Batch batch_;
  std::vector<Slot> slots_;
  std::uint64_t renames_ = 0;
  Timestamp last_stamp_;
};

}  // namespace nas::accesslog
