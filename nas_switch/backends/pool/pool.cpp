#include "nas_switch/backends/pool/pool.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "nas_switch/backends/pool/damage_monitor.hpp"
#include "nas_switch/backends/pool/rebalancer.hpp"
#include "nas_switch/backends/pool/tree.hpp"

namespace nas::pool {
namespace {

MemberReport::Role role_of(const Member& member, const Layout& layout) {
  using enum MemberReport::Role;
  if (!layout.lists(member.name())) return member.label() && member.label()->is_drained ? drained : newcomer;
  return std::ranges::count(layout.ranges.owners(), member.name()) > 0 ? owner : draining;
}

class PoolDriver final : public Layer<PoolDriver, Pool> {
 public:
  PoolDriver(const Executor& executor, Clock& clock, Settings settings)
      : settings_(std::move(settings)),
        stop_(clock),
        membership_(executor, clock, stop_, settings_),
        store_(executor, clock, membership_, settings_),
        maintenance_(executor, store_, stop_, settings_),
        damage_monitor_(executor, store_, stop_),
        rebalancer_(executor, store_, maintenance_, stop_, settings_),
        tree_(executor, store_, maintenance_, settings_) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    return when_open(tree_.answer(std::move(caller), std::move(request)));
  }

  std::optional<std::string> last_error() const override {
    const auto problems = membership_.problems();
    if (problems.empty()) return std::nullopt;
    return fmt::format("{}", fmt::join(problems, "; "));
  }

  std::vector<std::string> problems() const override {
    auto problems = membership_.problems();
    std::ranges::move(store_.damage().problems(), std::back_inserter(problems));
    for (const auto& member : membership_.configured()) {
      if (!member.is_exposed()) continue;
      problems.push_back(
          fmt::format("member {}: other users can open its folder {}; set its mode to 0700 on the server",
                      member.name(), folder_name));
    }
    if (const auto rebalance = rebalancer_.report(); !rebalance.message.empty()) {
      const bool has_failed = rebalance.state == RebalanceReport::State::failed;
      problems.push_back(
          fmt::format("the rebalance {}: {}", has_failed ? "has failed" : "waits", rebalance.message));
    }
    return problems;
  }

  Task<> stop() override {
    stop_.raise();
    co_await membership_.stop();
    while (running_ > 0) co_await idle_.wait();
    co_await tree_.join();
    co_await rebalancer_.stop();
    co_await damage_monitor_.stop();
    co_await maintenance_.stop();
    co_await store_.join();
  }

  Report report() override {
    Report report{.layout = membership_.layout(),
                  .problems = membership_.problems(),
                  .rebalance = rebalancer_.report(),
                  .trees_to_rekey = maintenance_.trees_to_rekey()};
    for (const auto& member : membership_.configured())
      report.members.push_back({member.name(), role_of(member, report.layout), member.last_error()});
    report.is_idle = maintenance_.is_idle() && report.rebalance.state != RebalanceReport::State::running;
    return report;
  }

  Async<op::GetSpace::Reply> space_of(std::string name) override {
    CO_TRY(auto* member, membership_.find(name));
    co_return co_await when_open(member->space());
  }

  Async<Found> find(Caller caller, std::string path) override {
    return when_open(tree_.find(std::move(caller), std::move(path)));
  }

  Async<UsageScan> scan_usage() override { return when_open(rebalancer_.scan_usage()); }

  Async<> rebalance(Ranges ranges, std::uint64_t version) override {
    return when_open(rebalancer_.start(std::move(ranges), version));
  }

 private:
  template <class T>
  Async<T> when_open(Async<T> work) {
    ++running_;
    Result<> opened;
    if (!membership_.is_open() || stop_.raised()) opened = co_await membership_.open();
    Result<T> outcome = fail(opened ? Error() : opened.error());
    if (opened) outcome = co_await std::move(work);
    if (--running_ == 0) idle_.notify_all();
    co_return outcome;
  }

  Settings settings_;
  StopFlag stop_;
  Membership membership_;
  Store store_;
  Maintenance maintenance_;
  DamageMonitor damage_monitor_;
  Rebalancer rebalancer_;
  Tree tree_;
  std::size_t running_ = 0;
  Signal idle_;
};

}  // namespace

std::unique_ptr<Pool> make_pool(const Executor& executor, Clock& clock, Settings settings) {
  return std::make_unique<PoolDriver>(executor, clock, std::move(settings));
}

}  // namespace nas::pool
