// Random clients against a switch whose directories move all the time, with faults at every kind of step.

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "nas_switch/fs/operations.hpp"
#include "test/migration/model/client.hpp"
#include "test/migration/model/seeds.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

const std::array<std::string, 3> backend_names{"a", "b", "c"};

struct Tally {
  std::uint64_t seeds = 0;
  std::uint64_t moves_done = 0;
  std::uint64_t moves_undone = 0;
  std::uint64_t crashes = 0;
  std::uint64_t server_restarts = 0;
  std::uint64_t time_outs = 0;
  std::uint64_t full_disks = 0;
  std::uint64_t io_errors = 0;
  std::uint64_t cuts = 0;
  std::uint64_t catalog_faults = 0;
};

enum class Servers : std::uint8_t { sound, with_io_errors };

class Scenario {
 public:
  Scenario(Loop& loop, std::uint64_t seed, std::size_t sites, Servers servers, Tally& tally)
      : loop_(loop), real_(loop, seed, sites), model_(loop.clock(), seed), servers_(servers), tally_(tally) {}

  Task<std::vector<std::string>> run() {
    co_await set_up();
    if (!model_.one_in(4)) {
      fault_odds_ = 100 + model_.below(1500);
      for (auto& site : real_) site.on_step = [this](const Step& step) { return inject(step); };
      real_.network.on_message = [this](const Message& message) { return disturb(message); };
    }
    // Under the worst odds, work of many steps may never get through.
    alarms_.push_back(loop_.clock().call_after(6h, [this] { end_faults(); }));
    std::list<Client> clients;
    TaskGroup working(loop_.executor());
    TaskGroup admins(loop_.executor());
    for (int i = 0; i < 4; ++i) working.spawn(clients.emplace_back(loop_.clock(), real_, model_).run(50));
    for (int i = 0; i < 2; ++i) admins.spawn(keep_moving(&working));
    co_await working.join();
    end_faults();
    co_await admins.join();
    co_await check_all();
    for (const auto& site : real_) tally_.crashes += site.crashes();
    co_return model_.violations;
  }

 private:
  Task<> set_up() {
    for (const auto& name : backend_names) {
      auto& backend = real_.backend(name);
      backend.traits = {.handle_size = model_.one_in(3) ? 64U : 20U,
                        .max_transfer = model_.one_in(8) ? 64_KiB : 1_MiB,
                        .sees_holes = model_.one_in(2)};
      // Its making is the one change of a root's times that no client asked for.
      backend.run(op::Make{*backend.run(op::GetRoot{}), ".nas-switch", FileType::directory, {.mode = 0700}})
          .value();
    }
    const auto keep_source = model_.one_in(2) ? 0s : 100s;
    const bool is_slow = model_.one_in(4);
    for (auto& site : real_) {
      site.settings.mappings["/" + mapped_name] = "b";
      site.settings.keep_source = keep_source;
      if (is_slow) site.settings.bytes_per_second = 2_MiB;
      if (real_.size() > 1 && model_.one_in(4)) site.settings.cache_size = 0_B;
    }
    if (real_.size() > 1) real_.network.catalog_lag = model_.one_in(2) ? 1ms : 2s;
    const auto started = co_await real_.start();
    REQUIRE(started);

    const auto root = *model_.plain.run(op::GetRoot{});
    model_.learn(root, (co_await look_up_path(real_.at(0), Caller::root(), "/")).value());
    const auto mapped =
        model_.plain.run(op::Make{.directory = root, .name = mapped_name, .attributes = {.mode = 0777}})
            ->entry.handle;
    model_.learn(mapped, (co_await look_up_path(real_.at(0), Caller::root(), mapped_name)).value());

    Client client(loop_.clock(), real_, model_);
    for (int i = 0; i < 18; ++i) {
      const auto directory = *model_.pick(FileType::directory);
      co_await client.make(directory, fmt::format("s{}", i), i < 6 ? FileType::directory : FileType::regular);
      if (i >= 6) co_await client.write(*model_.pick(FileType::regular));
    }
  }

  void end_faults() {
    for (auto& site : real_) site.on_step = {};
    real_.network.on_message = {};
  }

  Fault inject(const Step& step) {
    // The state folder has few steps, and they are the decisive ones.
    if (!model_.one_in(step.backend.empty() ? fault_odds_ / 12
                       : step.changes       ? fault_odds_ / 2
                                            : fault_odds_ * 4))
      return Fault::none;
    auto& backend = real_.backend(step.backend.empty() ? "a" : std::string(step.backend));
    if (servers_ == Servers::with_io_errors && !step.backend.empty() && model_.one_in(2)) {
      ++tally_.io_errors;
      model_.had_io_error = true;
      return Fault::io_error;
    }
    switch (model_.below(5)) {
      case 0:
        ++tally_.time_outs;
        if (step.backend.empty()) ++model_.state_folder_failures;
        return Fault::time_out;
      case 1:
        ++tally_.server_restarts;
        lost_data_ = true;
        backend.restart();
        return Fault::none;
      case 2:
        ++tally_.full_disks;
        backend.traits.capacity = backend.used();
        alarms_.push_back(loop_.clock().call_after(
            50ms, [&backend] { backend.traits.capacity = MemoryFileSystem::Traits().capacity; }));
        return Fault::none;
      default:
        return Fault::crash;
    }
  }

  Verdict disturb(const Message& message) {
    if (!model_.one_in(message.is_commit ? fault_odds_ / 24 : fault_odds_ * 2)) return Verdict::deliver;
    const auto length = model_.one_in(4) ? 40s : model_.one_in(2) ? 6s : 100ms;
    const auto& site = model_.one_in(2) ? message.site : real_.site_name(model_.below(real_.size()));
    switch (model_.below(message.is_commit ? 4 : 2)) {
      case 0:
        real_.at(site).crash();
        return Verdict::deliver;
      case 1:
        ++tally_.cuts;
        real_.network.cut_off(site, length);
        return Verdict::deliver;
      case 2:
        ++tally_.catalog_faults;
        real_.network.lose_quorum(length);
        if (model_.one_in(2)) real_.at(message.site).crash();
        return Verdict::deliver;
      default:
        ++tally_.catalog_faults;
        return Verdict::delay;
    }
  }

  SimulatedSwitch& any_site() { return real_.at(real_.size() > 1 ? model_.below(real_.size()) : 0); }

  Task<> keep_moving(const TaskGroup* clients) {
    for (int moves = 0; moves < 6 && clients->running() > 0; ++moves) {
      co_await loop_.clock().sleep(Duration(model_.below(20'000'000)));
      MoveRequest request{model_.path_of(*model_.pick(FileType::directory)),
                          backend_names.at(model_.below(3))};
      if (model_.one_in(3)) request.leave_behind = {model_.path_of(*model_.pick(FileType::directory))};
      auto& site = any_site();
      const auto id =
          co_await site.with_engine([&](Engine& engine) { return engine.mover().start(request); });
      if (!id) continue;
      if (model_.one_in(4)) co_await interrupt(*id);
      const auto ended = co_await site.wait(*id);
      model_.expect(ended.has_value(),
                    "a move can be waited for, not: " + (ended ? "" : ended.error().message()));
    }
  }

  // Each of these may come too late, which is no fault.
  Task<> interrupt(MoveId id) {
    co_await loop_.clock().sleep(Duration(model_.below(30'000'000)));
    const bool cancel = model_.one_in(3);
    (void)co_await any_site().with_engine(
        [=](Engine& engine) { return cancel ? engine.mover().cancel(id) : engine.mover().pause(id); });
    co_await loop_.clock().sleep(Duration(model_.below(60'000'000)));
    (void)co_await any_site().with_engine([id](Engine& engine) { return engine.mover().resume(id); });
  }

  Task<> check_all() {
    if (!model_.violations.empty()) co_return;
    co_await loop_.clock().sleep(5min);
    for (const auto& report : real_.at(0).engine().mover().reports())
      (void)co_await real_.at(0).engine().mover().resume(report.id);
    co_await loop_.clock().sleep(20min);

    bool kept = false;
    for (const auto& report : real_.at(0).engine().mover().reports()) {
      model_.expect(has_ended(report.state), "every move ends");
      ++(report.state == MoveState::done ? tally_.moves_done : tally_.moves_undone);
      kept |= report.source == SourceState::kept;
      model_.expect(report.source != SourceState::kept || lost_data_,
                    "a source is kept only for a reason, not: " + report.message);
      model_.expect(report.state != MoveState::failed || has_good_reason(report) || model_.had_io_error,
                    "a move fails only for a reason, not: " + report.message);
    }
    Client client(loop_.clock(), real_, model_);
    for (const auto& [file, known] : model_.files) co_await client.check(file);
    for (const auto& handle : model_.removed) co_await client.check_removed(handle);
    if (!kept && !model_.had_io_error) co_await check_no_leftovers();
  }

  static bool has_good_reason(const MoveReport& report) {
    return std::ranges::any_of(
        std::array{"hard link", "no space", "no longer exists", "another move"},
        [&](const char* reason) { return report.message.find(reason) != std::string::npos; });
  }

  Task<> check_no_leftovers() {
    for (auto& site : real_) {
      const auto findings = (co_await site.engine().verify("/", {})).value();
      for (const auto& problem : findings.problems) model_.expect(false, "verify finds: " + problem);
    }
    std::size_t stored = 0;
    for (const auto& name : backend_names) {
      auto& backend = real_.backend(name);
      stored += backend.count(FileType::regular);
      if (const auto tables = co_await look_up_path(backend, Caller::root(), ".nas-switch/tables")) {
        stored -= (co_await list_all(backend, Caller::root(), tables->handle))->size();
      }
    }
    model_.expect(stored == model_.plain.count(FileType::regular), "in the end each file is stored once");
  }

  Loop& loop_;
  SimulatedCluster real_;
  Model model_;
  Servers servers_;
  Tally& tally_;
  std::uint64_t fault_odds_ = 0;
  bool lost_data_ = false;
  std::vector<Clock::Alarm> alarms_;
};

Tally check_seeds(std::uint64_t usual_count, Servers servers, std::size_t (*sites_for)(std::uint64_t seed)) {
  Tally tally;
  tally.seeds = for_each_seed(usual_count, [&](Loop& loop, std::uint64_t seed) {
    Scenario scenario(loop, seed, sites_for(seed), servers, tally);
    const auto violations = loop.run(scenario.run());
    if (!violations.empty()) FAIL_CHECK("seed " << seed << " breaks: " << violations.front());
  });
  CHECK((tally.seeds < 50 || tally.moves_done > tally.seeds));
  return tally;
}

TEST_CASE("clients see a plain file server, whatever moves and whatever fails") {
  const auto tally = check_seeds(150, Servers::sound, [](std::uint64_t) -> std::size_t { return 1; });
  fmt::print(
      "{} seeds: {} moves done, {} refused or undone, {} crashes, {} server restarts, {} time-outs, {} full "
      "disks\n",
      tally.seeds, tally.moves_done, tally.moves_undone, tally.crashes, tally.server_restarts,
      tally.time_outs, tally.full_disks);
}

TEST_CASE("clients see a plain file server at every site of a cluster, whatever is cut off") {
  const auto tally = check_seeds(80, Servers::sound,
                                 [](std::uint64_t seed) -> std::size_t { return seed % 3 == 0 ? 2 : 3; });
  fmt::print(
      "{} seeds of a cluster: {} moves done, {} refused or undone, {} crashes, {} cuts, {} faults of the "
      "catalog\n",
      tally.seeds, tally.moves_done, tally.moves_undone, tally.crashes, tally.cuts, tally.catalog_faults);
}

TEST_CASE("servers' I/O errors can fail a move or a request, and do no other harm") {
  const auto tally = check_seeds(80, Servers::with_io_errors,
                                 [](std::uint64_t seed) -> std::size_t { return seed % 5 == 0 ? 3 : 1; });
  fmt::print("{} seeds with {} I/O errors: {} moves done, {} refused or undone\n", tally.seeds,
             tally.io_errors, tally.moves_done, tally.moves_undone);
}

}  // namespace
}  // namespace nas::test
