#pragma once

#include "nas_switch/cache/prefetcher.hpp"
#include "nas_switch/fs/bandwidth_limit.hpp"
#include "rules/planner/context.hpp"

namespace nas::preforward {

// Fetches single files into this site's cache, within the bandwidth limit. Loop thread only.
class PacedPrefetcher {
 public:
  PacedPrefetcher(const planner::PlannerContext& context, Prefetcher& cache,
                  std::optional<Bytes> bytes_per_second, StopFlag& stopping)
      : context_(context), cache_(cache), bandwidth_(context.clock, bytes_per_second), stopping_(stopping) {}

  // Whether it is a regular file of another site.
  bool is_remote_file(const Entry& entry) const;

  // Fetches the file, and returns the number of bytes that crossed the link. Fails with Errc::cancelled as
  // soon as `may_go_on` returns false.
  Async<Bytes> send(Caller caller, Handle file, std::function<bool()> may_go_on);

  const Prefetcher& cache() const { return cache_; }

 private:
  Async<> pace(const std::function<bool()>* may_go_on, Bytes piece);
  bool is_here(std::string_view backend) const;
  bool is_move_arriving();

  const planner::PlannerContext& context_;
  Prefetcher& cache_;
  BandwidthLimit bandwidth_;
  StopFlag& stopping_;
  bool move_is_arriving_ = false;
  Instant next_check_;
};

}  // namespace nas::preforward
