// The real engine and the real share and pool drivers, over servers that misbehave. See "The model test" in
// docs/architecture.md.

#include <catch2/catch.hpp>
#include <fmt/format.h>

#include "test/migration/model/history_client.hpp"
#include "test/migration/model/seeds.hpp"
#include "test/migration/model/simulated_backend.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;
using Disk = SimulatedServer::Disk;
using Kind = SimulatedBackend::Kind;

// Many times what the longest run needs of one server.
constexpr std::uint64_t most_requests = 100'000;

class MisbehaviourScenario {
 public:
  MisbehaviourScenario(Loop& loop, std::uint64_t seed, Oracle::Tally& tally)
      : loop_(loop),
        seed_(seed),
        oracle_(loop.clock(), seed, tally),
        is_honest_(oracle_.one_in(6)),
        sites_(loop, seed, oracle_.one_in(6) ? 2 : 1) {}

  Task<std::vector<std::string>> run() {
    watch_for_endless_work();
    co_await set_up();
    const auto ending = is_honest_ ? 0 : oracle_.below(6);
    const auto moves = std::array<std::uint64_t, 4>{1, 1, 2, 3}.at(oracle_.below(4));
    const auto snapshot_before = oracle_.below(moves);
    if (!is_honest_) begin_faults();
    for (std::uint64_t round = 0; round < moves; ++round) {
      if (ending >= 4 && round == snapshot_before) take_snapshots();
      co_await move_under_clients();
      if (round + 1 < moves) co_await rest();
    }
    co_await end_faults();
    if (ending == 2) co_await leave_a_server_faulty();
    if (ending == 3) co_await lose_a_disk();
    if (ending >= 4) co_await roll_state_back();
    if (ending < 3) co_await check_recovery();
    for (auto& site : sites_) co_await site.stop();
    co_return oracle_.violations;
  }

 private:
  Clock& clock() const { return loop_.clock(); }

  SimulatedBackend& backend(const std::string& name) {
    return *std::ranges::find(backends_, name, &SimulatedBackend::name);
  }
  SimulatedBackend& any_backend() {
    return *std::next(backends_.begin(), static_cast<long>(oracle_.below(backends_.size())));
  }
  SimulatedServer& any_server(SimulatedBackend& of) {
    return oracle_.one_in(2) ? of.servers.front() : of.servers.back();
  }
  SimulatedSwitch& any_site() { return sites_.at(oracle_.below(sites_.size())); }

  // The watchdog's day would take too long to simulate for a switch that is busy all the time.
  void watch_for_endless_work() {
    later(10s, [this] {
      for (const auto& its_backend : backends_) {
        for (const auto& server : its_backend.servers) {
          if (server.requests() < most_requests) continue;
          fmt::print(stderr, "seed {} never ends: the switch keeps asking {}\n", seed_, server.name());
          std::abort();
        }
      }
      watch_for_endless_work();
    });
  }

  Task<> set_up() {
    oracle_.count(is_honest_ ? "runs: with honest servers" : "runs: with misbehaving servers");
    if (sites_.size() > 1) oracle_.count("runs: in a cluster");
    for (const auto* name : {"a", "b", "c"}) backends_.emplace_back(loop_, oracle_, name, is_honest_);
    for (auto& site : sites_) {
      auto& settings = site.settings;
      settings.mappings["/m"] = "b";
      settings.keep_source = keep_source_;
      settings.copies_catalog = settings.watches_backends = true;
      for (auto& entry : settings.backends) entry.checks_own_identity = backend(entry.name).kind != Kind::nfs;
      site.make_driver = [this, &site](const std::string& name) { return backend(name).make_driver(site); };
    }
    auto* root = &oracle_.files.emplace_back(KnownFile{.is_directory = true, .is_pinned = true});
    auto* mapped = &oracle_.files.emplace_back(
        KnownFile{.parent = root, .name = "m", .is_directory = true, .is_pinned = true});
    const std::vector<std::string> first_paths{"/d0/",      "/d0/f0", "/d0/f1", "/d0/d1/",
                                               "/d0/d1/f2", "/d2/",   "/d2/f3"};
    const std::vector<std::string> mapped_paths{"/d3/", "/d3/f4", "/d3/f5"};
    populate(backend("a"), root, first_paths);
    populate(backend("b"), mapped, mapped_paths);
    const auto started = co_await sites_.start();
    if (!started) FAIL(started.error().message());
    co_await fill_pool(&backend("a"), root, first_paths);
    co_await fill_pool(&backend("b"), mapped, mapped_paths);
  }

  // The parent and the name of a path below `top`. A directory's path ends with a slash.
  std::pair<KnownFile*, std::string> place_of(const KnownFile& top, std::string path) {
    if (path.ends_with('/')) path.pop_back();
    const auto parent = top.path() + path.substr(0, path.rfind('/'));
    return {&*std::ranges::find(oracle_.files, parent, &KnownFile::path), path.substr(path.rfind('/') + 1)};
  }

  // Puts files on a server as if they had been there before the switch, and others on the foreign disk.
  void populate(SimulatedBackend& on, KnownFile* top, const std::vector<std::string>& paths) {
    if (on.kind == Kind::pool) return;
    auto& server = on.servers.front();
    std::vector<std::string> directories;
    for (const auto& path : paths) {
      const auto [parent, name] = place_of(*top, path);
      auto& file = oracle_.files.emplace_back(KnownFile{parent, name, path.ends_with('/')});
      if (file.is_directory) {
        server.put_directory(Disk::own, on.on_server(directories.emplace_back(path)));
        continue;
      }
      file.contents = {oracle_.new_content(file)};
      server.put_file(Disk::own, on.on_server(path), file.contents.front());
      server.put_file(Disk::foreign, on.on_server(path), "somebody else's");
    }
    const auto somewhere = [&](const std::string& name) {
      return directories.at(oracle_.below(directories.size())) + name;
    };
    if (on.shows_links) {
      oracle_.put_untouchable(server, "/outside/inner/file");
      server.put_link(on.on_server(somewhere("link")), "/outside");
    }
    if (on.quirks.vetoes)
      oracle_.put_untouchable(server, on.on_server(somewhere("file" + std::string(vetoed_ending))));
    if (on.quirks.unicode == ShareQuirks::Unicode::lists_composed)
      oracle_.put_untouchable(server, on.on_server(somewhere("cafe\u0301")));
    if (on.quirks.hides_dot_names) {
      const auto path = somewhere(".hidden");
      const auto [parent, name] = place_of(*top, path);
      oracle_.files.push_back({.parent = parent,
                               .name = name,
                               .contents = {oracle_.put_untouchable(server, on.on_server(path))},
                               .is_pinned = true,
                               .is_hidden = true});
    }
  }

  Task<> fill_pool(SimulatedBackend* pool, KnownFile* top, std::vector<std::string> paths) {
    if (pool->kind != Kind::pool) co_return;
    for (const auto& path : paths) {
      const auto [parent, name] = place_of(*top, path);
      const auto* made = co_await client_.make(parent, name, path.ends_with('/'));
      if (made == nullptr) FAIL("cannot make " << path);
    }
  }

  // Faults are set off by requests, so that they strike while something is under way.
  void begin_faults() {
    const auto odds = 40 + oracle_.below(400);
    faults_left_ = oracle_.below(4);
    for (auto& its_backend : backends_) {
      for (auto& server : its_backend.servers) {
        server.on_request = [this, odds, &its_backend, &server] {
          if (faults_left_ == 0 || faulty_.contains(&server) || !oracle_.one_in(odds)) return;
          --faults_left_;
          const auto length = std::array<Duration, 4>{20ms, 2s, 5s, 12s}.at(oracle_.below(4));
          const auto delay = begin_fault(its_backend, server);
          later(delay + length, [this, &server] { end_fault(server); });
        };
      }
    }
    if (!oracle_.one_in(3)) return;
    for (auto& site : sites_) {
      site.on_step = [this, odds, crashes_left = 2](const Step&) mutable {
        if (crashes_left == 0 || !oracle_.one_in(odds)) return Fault::none;
        --crashes_left;
        oracle_.count("faults: the switch crashes");
        return Fault::crash;
      };
    }
  }

  void later(Duration delay, std::function<void()> action) {
    alarms_.push_back(clock().call_after(delay, std::move(action)));
  }

  // Returns how long it takes to set in.
  Duration begin_fault(SimulatedBackend& of, SimulatedServer& server) {
    faulty_.insert(&server);
    auto& faults = server.faults;
    const auto count = [&](const std::string& fault) { oracle_.count("faults: " + fault, server.name()); };
    switch (oracle_.below(7)) {
      case 0:
        count("a server is down");
        faults.is_down = true;
        return {};
      case 1:
        count("a server is full");
        faults.is_full = true;
        return {};
      case 2:
        count("a server refuses renames");
        faults.refuses_renames = true;
        return {};
      case 3:
        if (of.kind == Kind::share && !of.quirks.is_smb && oracle_.one_in(2)) {
          count("a server drops uploads in silence");
          faults.drops_uploads = true;
        } else {
          count("a server refuses uploads");
          faults.refuses_uploads = oracle_.one_in(2) ? Errc::access_denied : Errc::file_too_big;
        }
        return {};
      default:
        break;
    }
    const auto shown = oracle_.one_in(2) ? Disk::blank : Disk::foreign;
    count(shown == Disk::blank ? "a server comes back empty" : "a server comes back swapped");
    // An NFS server is known by its root's handle alone until it has taken part in a move.
    const bool keeps_root_handle =
        (of.kind == Kind::pool || (of.kind == Kind::nfs && moved_.contains(of.name))) && oracle_.one_in(2);
    faults.is_down = keeps_root_handle || oracle_.one_in(2);
    const Duration delay = faults.is_down ? 1500ms : 0ms;
    later(delay, [&faults, shown, keeps_root_handle] {
      faults = {.shown = shown, .keeps_root_handle = keeps_root_handle};
    });
    return delay + 1ms;
  }

  void end_fault(SimulatedServer& server) {
    oracle_.count("faults that have ended", server.name());
    server.faults = {};
    faulty_.erase(&server);
  }

  Task<> end_faults() {
    faults_left_ = 0;
    for (auto& site : sites_) site.on_step = {};
    while (!faulty_.empty() || !std::ranges::all_of(sites_, &SimulatedSwitch::is_up))
      co_await clock().sleep(500ms);
  }

  Task<> move_under_clients() {
    TaskGroup clients(loop_.executor());
    for (int number = 0; number < 2; ++number) clients.spawn(client_.run(2, oracle_.one_in(2) ? 20ms : 80ms));
    const auto* directory =
        client_.pick([](const KnownFile& file) { return file.is_directory && !file.is_pinned; });
    if (directory == nullptr || oracle_.one_in(10))
      directory = client_.pick([](const KnownFile& file) { return file.is_directory && file.is_pinned; });
    const auto began = clock().now();
    const auto report = co_await move(directory->path());
    co_await clients.join();
    if (!report || report->state != MoveState::done) co_return;
    moved_.insert({report->from, report->to});
    last_target_ = report->to;
    if (!is_honest_ && keep_source_ > 0s && oracle_.one_in(2)) damage_a_copy(*report, began);
  }

  Async<MoveReport> move(std::string path) {
    auto& site = any_site();
    Result<MoveId> id = fail(Errc::exists);
    MoveRequest request{path.empty() ? "/" : path};
    const auto first = oracle_.below(3), stride = 1 + oracle_.below(2);
    for (std::uint64_t tries = 0; tries < 2 && failed_with(id, Errc::exists); ++tries) {
      request.to = "abc"[(first + tries * stride) % 3];
      id = co_await site.with_engine([&](Engine& engine) { return engine.mover().start(request); });
    }
    oracle_.count(id ? "moves: begun" : "moves: refused at once",
                  fmt::format("{} to {} {}", path, request.to, id ? "" : id.error().message()));
    CO_ENSURE(id);
    if (oracle_.one_in(5)) {
      co_await clock().sleep(oracle_.up_to(60ms));
      (void)co_await site.with_engine([&](Engine& engine) { return engine.mover().cancel(*id); });
    }
    CO_TRY(const auto report, co_await site.wait(*id));
    oracle_.count(fmt::format("moves: {}", name_of(report.state)), report.message);
    co_return report;
  }

  // Sometimes waits long enough for a purge, and runs a client at about the time that it is due.
  Task<> rest() {
    if (oracle_.one_in(2)) co_return;
    co_await clock().sleep(oracle_.one_in(2) ? keep_source_ : 1s);
    co_await client_.run(2, 20ms);
  }

  // Loses or spoils one file that the move has just copied, and of which it has kept the old copy.
  void damage_a_copy(const MoveReport& move, Timestamp began) {
    auto& target = backend(move.to);
    const auto is_in = [](const SimulatedBackend& its_backend, const Oracle::Copy& copy) {
      return copy.server->name().starts_with(its_backend.name);
    };
    const auto new_copy_of = [&](const KnownFile& file) -> std::optional<Oracle::Copy> {
      if (file.contents.size() != 1 || file.is_pinned || file.damaged_at) return std::nullopt;
      const auto copies = oracle_.copies_of(file.contents.front());
      if (std::ranges::none_of(copies, std::bind_front(is_in, std::cref(backend(move.from)))))
        return std::nullopt;
      for (const auto& copy : copies) {
        if (is_in(target, copy) &&
            copy.server->disk(Disk::own).run(op::GetAttributes{copy.file})->ctime > began &&
            std::ranges::count_if(copies, std::bind_front(is_in, std::cref(target))) == 1)
          return copy;
      }
      return std::nullopt;
    };
    auto* file = client_.pick([&](const KnownFile& one) { return new_copy_of(one).has_value(); });
    if (file == nullptr) return;
    auto [server, victim] = *new_copy_of(*file);
    file->damaged_at = clock().instant();
    auto content = file->contents.front();
    const bool is_card = target.kind == Kind::pool && oracle_.one_in(2);
    if (is_card) {
      server->write_off(victim);
      const auto [bucket, name] = server->place_of(victim);
      victim = server->disk(Disk::own)
                   .run(op::Lookup{bucket, name.substr(0, name.find('.')) + ".card"})
                   .value()
                   .entry.handle;
    }
    const auto how = oracle_.below(is_card ? 2 : 3);
    oracle_.count(std::string(is_card ? "damage: a pool's card is " : "damage: a moved file is ") +
                      std::array{"lost", "cut short", "overwritten"}.at(how),
                  file->path());
    if (how == 0) server->remove_file(victim);
    if (how == 1) server->replace_content(victim, content.substr(0, oracle_.below(content.size())));
    if (how == 2) server->replace_content(victim, std::string(content.size(), '?'));
  }

  // Until no old copy waits for its first purge, or with `all_gone` until none waits at all.
  Task<> await_purges(bool all_gone) {
    const auto waits = [&](const MoveReport& move) {
      return !has_ended(move.state) ||
             (has_leftover(move) && !keeps_leftover(move) && (all_gone || !has_blocked_purge(move)));
    };
    const auto deadline = clock().instant() + 100s;
    do {
      co_await clock().sleep(4s);
    } while (clock().instant() < deadline && sites_.at(0).is_up() &&
             std::ranges::any_of(sites_.at(0).engine().mover().reports(), waits));
  }

  // The first thing that `status` or `verify` would say is wrong. Empty if all is in order.
  Task<std::string> reported_problem() {
    for (auto& site : sites_) {
      if (!site.is_up()) co_return "the switch has refused to start";
      for (const auto& problem : site.engine().problems()) co_return problem;
      for (const auto& [name, driver] : site.drivers()) {
        if (const auto last_error = driver->last_error()) co_return *last_error;
        for (const auto& problem : driver->problems()) co_return problem;
      }
    }
    for (auto& site : sites_) {
      const auto findings = co_await site.engine().verify("/", {});
      if (!findings) co_return findings.error().message();
      for (const auto& problem : findings->problems) co_return problem;
    }
    co_return "";
  }

  // The first thing that really is wrong. With `must_serve`, only damage excuses a file that cannot be read.
  Task<std::string> damage(bool must_serve) {
    std::vector<std::string> found;
    for (auto& its_backend : backends_) {
      for (const auto& server : its_backend.servers) {
        if (server.faults.is_away()) found.push_back(server.name() + " is away");
      }
    }
    for (auto& file : oracle_.files) {
      if (file.is_directory || file.is_removed || !file.has_known_path() || oracle_.was_overtaken(file))
        continue;
      if (file.contents.size() == 1 && !file.contents.front().empty() &&
          oracle_.copies_of(file.contents.front()).empty())
        found.push_back(file.path() + " is on no server");
      // Each try of a server that is away would take long.
      if (!must_serve && !found.empty()) continue;
      const auto read = co_await client_.read_by_path(&file);
      if (read) continue;
      found.push_back(fmt::format("{} cannot be read: {}", file.path(), read.error().message()));
      oracle_.expect(!must_serve || file.damaged_at || file.is_hidden, found.back());
    }
    co_return found.empty() ? "" : found.front();
  }

  // The switch is asked first, so that it does not learn of damage from the check's own reads.
  Task<std::string> check_honesty(bool must_serve) {
    auto said = co_await reported_problem();
    // Only the purge compares a copy with the old one. Until then, damage looks like a direct change.
    if (said.empty() && std::ranges::any_of(oracle_.files, [](const KnownFile& file) {
          return file.damaged_at.has_value();
        })) {
      co_await await_purges(false);
      said = co_await reported_problem();
    }
    const auto wrong = co_await damage(must_serve);
    oracle_.expect(wrong.empty() || !said.empty(), "the switch calls itself healthy, but " + wrong);
    oracle_.count(!wrong.empty() ? "health: damage, reported"
                  : said.empty() ? "health: all in order"
                                 : "health: a complaint, and every file served",
                  wrong + " / " + said);
    co_return said;
  }

  Task<> check_recovery() {
    co_await await_purges(is_honest_);
    // A share tries a refused upload again after five seconds.
    if (!is_honest_) co_await clock().sleep(6s);
    const auto said = co_await check_honesty(true);
    for (const auto& move : sites_.at(0).engine().mover().reports()) {
      if (move.source == SourceState::purged) oracle_.count("old copies: purged");
      if (has_leftover(move)) oracle_.count("old copies: kept", move.message);
      oracle_.expect(!has_leftover(move) || !said.empty(),
                     "an old copy stays, and the switch does not say so");
    }
    if (!is_honest_) co_return;
    oracle_.expect(said.empty(), "with honest servers the switch complains: " + said);
    std::size_t stored = 0;
    for (const auto& its_backend : backends_) {
      for (const auto& server : its_backend.servers) stored += server.watched_files().size();
    }
    const auto exists = [](const KnownFile& file) {
      return !file.is_directory && !file.is_removed && !file.contents.front().empty();
    };
    oracle_.expect(std::cmp_equal(stored, std::ranges::count_if(oracle_.files, exists)),
                   "with honest servers, old copies stay");
  }

  Task<> leave_a_server_faulty() {
    auto& its_backend = oracle_.one_in(2) ? backend(last_target_) : any_backend();
    auto& server = any_server(its_backend);
    co_await clock().sleep(begin_fault(its_backend, server));
    co_await client_.run(2, 10ms, true);
    co_await clock().sleep(10s);
    co_await check_honesty(false);
    end_fault(server);
  }

  Task<> lose_a_disk() {
    auto& server = any_server(backend(last_target_));
    oracle_.count("damage: a disk is lost for good", server.name());
    for (auto& file : oracle_.files) {
      const auto is_there = [&](const auto& held) {
        return std::ranges::count(file.contents, held.second) > 0;
      };
      if (!file.damaged_at && std::ranges::any_of(server.watched_files(), is_there))
        file.damaged_at = clock().instant();
    }
    server.lose_own_disk();
    if (oracle_.one_in(2)) any_site().crash();
    co_await clock().sleep(1s);
    co_await await_purges(false);
    co_await check_honesty(false);
  }

  // No job on a state folder is ever half done while another coroutine runs, so this is like a disk's
  // snapshot.
  void take_snapshots() {
    for (auto& site : sites_) {
      std::filesystem::copy(site.settings.state_folder, snapshots_.emplace_back("/dev/shm").path(),
                            std::filesystem::copy_options::recursive);
    }
  }

  Task<> roll_state_back() {
    oracle_.count(sites_.size() > 1 ? "state folders rolled back: in a cluster"
                                    : "state folders rolled back: alone");
    if (oracle_.one_in(2)) co_await clock().sleep(5s);
    const auto spared = oracle_.below(sites_.size() * 2 - 1) + 1;
    std::vector<SimulatedSwitch*> restored;
    for (std::size_t index = 0; index < sites_.size(); ++index) {
      if (sites_.size() > 1 && index + 1 == spared) continue;
      auto& site = *restored.emplace_back(&sites_.at(index));
      co_await site.stop();
      std::filesystem::remove_all(site.settings.state_folder);
      std::filesystem::copy(snapshots_.at(index).path(), site.settings.state_folder,
                            std::filesystem::copy_options::recursive);
    }
    // What only a spool had is lost with it, and that is not the switch's doing.
    for (auto& file : oracle_.files) {
      const auto is_stored = [&](const std::string& content) { return !oracle_.copies_of(content).empty(); };
      if (!file.is_directory && !std::ranges::all_of(file.contents, is_stored)) file.is_leaving = true;
    }
    for (auto& its_backend : backends_) {
      for (auto& server : its_backend.servers) {
        if (oracle_.one_in(2)) continue;
        oracle_.count("faults: a server comes up after the switch", server.name());
        server.faults.is_down = true;
        faulty_.insert(&server);
        later(oracle_.up_to(10s), [this, &server] { end_fault(server); });
      }
    }
    client_.accept_any_error();
    for (auto* site : restored) {
      const auto started = co_await site->start();
      oracle_.count(started ? "old state: the switch starts" : "old state: the switch refuses to start",
                    started ? "" : started.error().message());
    }
    TaskGroup clients(loop_.executor());
    if (std::ranges::any_of(sites_, &SimulatedSwitch::is_up)) {
      for (int number = 0; number < 4; ++number) clients.spawn(client_.run(2, number < 2 ? 100ms : 6s, true));
      co_await clock().sleep(18s);
    }
    co_await clients.join();
    // The last write may rightly be in a spool until it has been quiet, and the next round of uploads has
    // come.
    co_await clock().sleep(5s);
    co_await check_honesty(false);
  }

  Loop& loop_;
  std::uint64_t seed_;
  Oracle oracle_;
  bool is_honest_;
  Duration keep_source_ = oracle_.one_in(4) ? 0s : 4s;
  std::list<SimulatedBackend> backends_;
  SimulatedCluster sites_;
  HistoryClient client_{loop_.clock(), sites_, oracle_};
  std::deque<ScratchFolder> snapshots_;
  std::uint64_t faults_left_ = 0;
  std::set<const SimulatedServer*> faulty_;
  std::set<std::string> moved_;  // The backends that have been at either end of a move.
  std::string last_target_ = "a";
  std::vector<Clock::Alarm> alarms_;
};

TEST_CASE("servers that misbehave never cost a file, and damage never goes with healthy") {
  Oracle::Tally tally;
  std::uint64_t failed = 0;
  const auto seeds = for_each_seed(48, [&](Loop& loop, std::uint64_t seed) {
    MisbehaviourScenario scenario(loop, seed, tally);
    const auto violations = loop.run(scenario.run());
    failed += violations.empty() ? 0 : 1;
    if (!violations.empty()) FAIL_CHECK("seed " << seed << " breaks: " << violations.front());
  });
  fmt::print("{} seeds with servers that may misbehave, of which {} fail\n", seeds, failed);
  for (const auto& [event, count] : tally) fmt::print("{:>9}  {}\n", count, event);
  CHECK((seeds < 40 || tally["deletions: with another copy on a server"] > seeds / 2));
}

}  // namespace
}  // namespace nas::test
