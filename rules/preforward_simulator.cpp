#include "rules/preforward_simulator.hpp"

#include <deque>

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/preforward.hpp"
#include "rules/predictor.hpp"
#include "rules/simulated_tree.hpp"

namespace nas::rules {
namespace {

using accesslog::Operation;

double share_or_zero(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
}

// One run of simulate_preforward. It tracks which sites' caches hold a current copy of each file.
class PreforwardReplay {
 public:
  PreforwardReplay(const Trace& trace, const config::Rules& rules, const std::string& home)
      : trace_(trace), rules_(rules), home_(home), predictor_(rules) {}

  PreforwardSimulation run() {
    if (trace_.entries.empty() || !predictor_.is_on()) return {};
    first_day_ = day_of(trace_.entries.front().time);
    auto next_check = trace_.entries.front().time;
    for (const auto& entry : trace_.entries) {
      for (; next_check <= entry.time; next_check = predictor_.next_due()) run_predictor(next_check);
      if (entry.operation == Operation::rename) {
        rename(trace_.paths[entry.path], trace_.paths[entry.to]);
        continue;
      }
      access(entry);
      next_check = std::min(next_check, entry.time + limits::preforward_check_interval);
    }
    return std::move(result_);
  }

 private:
  struct Copy {
    Bytes size;
    std::size_t week = 0;
    bool was_used = false;
    // It was written at its own site. It still gives hits, but is sent again when next due.
    bool was_written = false;
  };
  struct File {
    Bytes size;
    std::map<std::string, Copy> copies;  // By site; a write at another one removes them.
  };
  struct Logged {
    const Trace::Entry* entry;
    std::size_t file;  // Its number in the tree.
  };

  cctz::civil_day day_of(Timestamp time) const {
    return cctz::civil_day(cctz::convert(time, rules_.time_zone));
  }

  std::size_t week_at(Timestamp time) {
    const auto week = static_cast<std::size_t>(std::max<cctz::diff_t>(day_of(time) - first_day_, 0) / 7);
    result_.weeks.resize(std::max(result_.weeks.size(), week + 1));
    return week;
  }

  // Feeds the predictor as a switch does, at intervals and under the files' present names, and sends what is
  // due.
  void run_predictor(Timestamp now) {
    if (predictor_.needs_history(now)) {
      const auto start = predictor_.begin_history(now);
      while (!log_.empty() && log_.front().entry->time < start) log_.pop_front();
      added_ = 0;
    }
    for (; added_ < log_.size(); ++added_) {
      const auto& [entry, file] = log_[added_];
      predictor_.add({entry->time, trace_.users[entry->user], trace_.sites[entry->site], tree_.path_of(file),
                      entry->count, entry->operation == Operation::write});
    }
    for (const auto& request : predictor_.take_due(now)) send(request, now);
  }

  void send(const PrefetchRequest& request, Timestamp now) {
    const auto file = files_.find(request.path);
    if (request.site == home_ || file == files_.end()) return;
    auto& [size, copies] = file->second;
    if (size > rules_.rules[request.rule].preforward->max_file_size.value_or(Bytes::max())) return;
    const auto week = week_at(now);
    if (copies.contains(request.site) && !copies.at(request.site).was_written) return;
    copies[request.site] = {size, week};
    ++result_.weeks[week].files_sent;
    result_.weeks[week].bytes_sent += size;
  }

  void access(const Trace::Entry& entry) {
    const auto& site = trace_.sites[entry.site];
    const auto& path = trace_.paths[entry.path];
    auto& tally = result_.weeks[week_at(entry.time)];
    tally.accesses += entry.count;
    if (site != home_) tally.remote += entry.count;
    if (path == unknown_path) return;
    log_.push_back({&entry, tree_.use(path, entry.size)});

    auto& file = files_[path];
    file.size = entry.size.value_or(std::max(file.size, entry.bytes));
    if (const auto copy = file.copies.find(site); copy != file.copies.end()) {
      tally.hits += entry.count;
      copy->second.was_written |= entry.operation == Operation::write;
      if (!std::exchange(copy->second.was_used, true))
        result_.weeks[copy->second.week].bytes_used += copy->second.size;
    }
    if (entry.operation == Operation::write)
      std::erase_if(file.copies, [&](const auto& copy) { return copy.first != site; });
  }

  // A cached copy belongs to the file, so it follows a rename, and is dropped when the file is replaced.
  void rename(const std::string& from, const std::string& to) {
    if (is_within(to, from) || to == "/") return;
    tree_.rename(from, to);
    for (auto& old : take_tree(files_, from))
      files_[to + old.key().substr(from.size())] = std::move(old.mapped());
  }

  const Trace& trace_;
  const config::Rules& rules_;
  const std::string& home_;
  Predictor predictor_;
  SystemState system_state_{.junctions = {{"/", home_}}};
  SimulatedTree tree_{system_state_};
  std::map<std::string, File> files_;  // By path.
  std::deque<Logged> log_;
  std::size_t added_ = 0;
  cctz::civil_day first_day_;
  PreforwardSimulation result_;
};

}  // namespace

double PreforwardTally::hit_share() const { return share_or_zero(hits, accesses); }
double PreforwardTally::remote_hit_share() const { return share_or_zero(hits, remote); }

PreforwardTally& PreforwardTally::operator+=(const PreforwardTally& other) {
  accesses += other.accesses;
  remote += other.remote;
  hits += other.hits;
  files_sent += other.files_sent;
  bytes_sent += other.bytes_sent;
  bytes_used += other.bytes_used;
  return *this;
}

PreforwardTally PreforwardSimulation::from_week(std::size_t first) const {
  PreforwardTally sum;
  for (auto week = first; week < weeks.size(); ++week) sum += weeks[week];
  return sum;
}

config::Rules with_preforward(config::Rules rules, bool sends_all) {
  const bool is_on = Predictor(rules).is_on();
  for (auto& rule : rules.rules) {
    if (!is_on) rule.preforward = config::Preforward();
    if (rule.preforward) rule.preforward->sends_all = sends_all;
  }
  return rules;
}

PreforwardSimulation simulate_preforward(const Trace& trace, const config::Rules& rules,
                                         const std::string& home) {
  return PreforwardReplay(trace, rules, home).run();
}

}  // namespace nas::rules
