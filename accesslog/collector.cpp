#include "accesslog/collector.hpp"

#include "accesslog/schema.hpp"
#include "nas_switch/limits/access_log.hpp"

namespace nas::accesslog {
namespace {

std::uint64_t hash_name(NodeId parent, std::string_view name) {
  return hash_bytes(name, static_cast<std::uint64_t>(parent));
}

}  // namespace

NodeId node_of(const Handle& handle) { return static_cast<NodeId>(hash_bytes(handle.view())); }

Collector::Collector(Clock& clock, const std::map<std::string, std::string>& backend_sites, Totals totals)
    : clock_(clock), totals_(totals), slots_(limits::log_remembered_names) {
  for (const auto& [backend, site] : backend_sites) backends_.push_back({backend, site});
  backends_.emplace_back();  // The last entry stands for a file that is on no known backend.
}

// Rows in the batch point to the existing entries, so a changed backend gets a new entry and the old one
// stays.
void Collector::add_backend(const std::string& name, const std::string& site) {
  if (source_ref_of({}, name).backend->site != site) backends_.push_front({name, site});
}

void Collector::count(const Caller& caller, std::string_view backend, Operation operation, const Handle& file,
                      Bytes bytes) {
  const auto now = clock_.now();
  Batch::Key key{node_of(file), source_ref_of(caller, backend), operation,
                 now.time_since_epoch() / limits::log_batch_interval};
  auto row = batch_.tallies.find(key);
  if (row == batch_.tallies.end()) {
    if (batch_.tallies.size() >= limits::log_waiting_entries) {
      ++totals_.dropped;
      return;
    }
    batch_.callers.try_emplace(key.source_ref, caller);
    row = batch_.tallies.emplace(std::move(key), Batch::Tally{.first = stamp(now)}).first;
    notify_if_grown();
  }
  ++row->second.count;
  row->second.bytes += bytes;
  ++batch_.accesses;
  ++totals_.recorded;
}

void Collector::rename(const Caller& caller, std::string_view backend, const op::Rename& request) {
  ObservedRename observed_rename{.from = {node_of(request.directory), request.name},
                                 .to = {node_of(request.to_directory), request.to_name},
                                 .time = clock_.now()};
  ++renames_;
  for (const auto* name : {&observed_rename.from, &observed_rename.to})
    slot_of(hash_name(name->parent, name->name)) = {.renamed_in = renames_};
  if (caller.origin) {
    observed_rename.time = stamp(observed_rename.time);
    observed_rename.source_ref = source_ref_of(caller, backend);
  }
  const bool kept = add_name(std::move(observed_rename));
  if (!caller.origin) return;
  ++(kept ? totals_.recorded : totals_.dropped);
  if (kept) ++batch_.accesses;
}

void Collector::learn(Epoch asked, const Handle& directory, const std::string& name, const Entry& entry) {
  if (name == "." || name == "..") return;
  const auto parent = node_of(directory);
  const auto node = node_of(entry.handle);
  const auto name_hash = hash_name(parent, name);
  const bool is_directory = entry.attributes.is_directory();

  // The fingerprint includes the ctime, which changes when a file gains or loses a hard link. It also
  // includes the date, so that a name in use is written again each day and does not expire.
  const auto ctime = is_directory ? 0 : entry.attributes.ctime.time_since_epoch().count();
  const auto fingerprint =
      name_hash ^ static_cast<std::uint64_t>(raw(node) ^ ctime ^ (clock_.now().time_since_epoch() / day));
  auto& slot = slot_of(name_hash);
  if (slot.stored == fingerprint) return;
  const bool may_be_stale = slot.renamed_in > raw(asked);
  if (add_name(ObservedName{node, {parent, name}, is_directory, may_be_stale}) && !may_be_stale)
    slot.stored = fingerprint;
}

void Collector::learn_root(const Handle& root) {
  const auto fingerprint = static_cast<std::uint64_t>(node_of(root));
  auto& slot = slot_of(fingerprint);
  if (slot.stored != fingerprint && add_name(ObservedName{.node = node_of(root), .is_directory = true}))
    slot.stored = fingerprint;
}

bool Collector::has_large_batch() const {
  return batch_.names.size() + batch_.tallies.size() >= limits::log_batch_entries;
}

bool Collector::add_name(std::variant<ObservedName, ObservedRename> change) {
  if (batch_.names.size() >= limits::log_waiting_entries) {
    ++totals_.dropped_names;
    return false;
  }
  batch_.names.push_back(std::move(change));
  notify_if_grown();
  return true;
}

void Collector::notify_if_grown() {
  const auto entries = batch_.names.size() + batch_.tallies.size();
  if (entries == 1 || entries == limits::log_batch_entries) grown.notify_all();
}

// Returns the time for a new row. Times rise strictly, even if the clock is too coarse to tell two rows
// apart.
Timestamp Collector::stamp(Timestamp now) {
  const bool too_soon = now <= last_stamp_ && last_stamp_ - now < limits::log_batch_interval;
  last_stamp_ = too_soon ? last_stamp_ + Duration(1) : now;
  if (!totals_.began) totals_.began = last_stamp_;
  return last_stamp_;
}

SourceRef Collector::source_ref_of(const Caller& caller, std::string_view backend) const {
  const auto found = std::find_if(backends_.begin(), backends_.end() - 1,
                                  [&](const auto& one) { return one.backend == backend; });
  return {caller.origin, caller.uid, &*found};
}

}  // namespace nas::accesslog
