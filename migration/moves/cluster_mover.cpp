#include "migration/moves/cluster_mover.hpp"

#include "migration/run_here.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/limits/cluster.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {

struct ClusterMover::Preview {
  static constexpr std::string_view procedure = "preview-move";
  using Reply = MoveReport;
  MoveRequest request;

  static bool is_long() { return true; }
};

struct ClusterMover::Start {
  static constexpr std::string_view procedure = "start-move";
  using Reply = MoveId;
  MoveRequest request;

  static bool is_long() { return true; }
};

struct ClusterMover::Measure {
  static constexpr std::string_view procedure = "measure";
  using Reply = TreeSize;
  std::string path;

  static bool is_long() { return true; }
};

struct ClusterMover::Steer {
  static constexpr std::string_view procedure = "steer-move";
  using Reply = void;
  enum class Command : std::uint8_t { cancel, pause, resume };
  MoveId id{};
  Command command{};

  static bool is_long() { return true; }
};

struct ClusterMover::Purge {
  static constexpr std::string_view procedure = "purge-move";
  using Reply = std::string;
  MoveId id{};

  static bool is_long() { return true; }
};

struct ClusterMover::Inquire {
  static constexpr std::string_view procedure = "inquire-move";
  struct Reply {
    MoveReport report;
    bool running = false;
  };
  MoveId id{};
};

namespace {

template <class Reply>
Async<Reply> inquire(const MoveQueue* queue, MoveId id) {
  CO_TRY(auto report, queue->report(id));
  co_return Reply{std::move(report), queue->is_running(id)};
}

bool is_idle(MoveState state) { return has_ended(state) || state == MoveState::paused; }

}  // namespace

ClusterMover::ClusterMover(const Dependencies& deps) : deps_(deps) {
  auto& peers = deps.peers;
  auto& queue = deps.queue;
  answer<Preview>(peers,
                  [&queue](auto, Preview message) { return queue.preview(std::move(message.request)); });
  answer<Start>(peers, [&queue](auto, Start message) { return queue.start(std::move(message.request)); });
  answer<Measure>(peers, [&queue](auto, Measure message) { return queue.measure(std::move(message.path)); });
  answer<Inquire>(peers,
                  [&queue](auto, Inquire message) { return inquire<Inquire::Reply>(&queue, message.id); });
  answer<Purge>(peers, [&queue](auto, Purge message) { return queue.purge(message.id); });
  answer<Steer>(peers, [&queue](auto, Steer message) {
    if (message.command == Steer::Command::cancel) return queue.cancel(message.id);
    return message.command == Steer::Command::pause ? queue.pause(message.id) : queue.resume(message.id);
  });
}

template <class Message>
Answer<Message> ClusterMover::ask_home_of(std::string path, Message message) {
  for (auto redirects = deps_.locator.redirects();;) {
    std::string home;
    if (deps_.peers.is_cluster()) {
      CO_TRY(const auto directory, co_await deps_.files.directory_at(path));
      CO_TRY(const auto current, co_await deps_.locator.confirmed_location(directory));
      CO_TRY(const auto* backend, deps_.backends.find(current.location.backend));
      home = backend->home();
    }
    auto reply = co_await ask(deps_.peers, home, message);
    if (!failed_with(reply, Errc::moved)) co_return reply;
    CO_ENSURE(co_await redirects.go_on());
  }
}

Async<MoveReport> ClusterMover::preview(MoveRequest request) {
  return ask_home_of(request.path, Preview{request});
}

Async<MoveId> ClusterMover::start(MoveRequest request) { return ask_home_of(request.path, Start{request}); }

Async<TreeSize> ClusterMover::measure(std::string path) { return ask_home_of(path, Measure{path}); }

Async<std::vector<MoveId>> ClusterMover::drain(std::string from, std::string to) {
  CO_TRY(const auto* drained, deps_.backends.find(from));
  CO_ENSURE(deps_.backends.find(to));
  if (from == to) co_return fail(Errc::invalid, "a backend cannot be drained into itself");
  for (const auto& [key, move] : deps_.catalog.moves()) {
    const auto& report = move.report;
    if (move.target != drained->id() || has_ended(report.state) || has_committed(report.state)) continue;
    co_return fail(Errc::locked, fmt::format("move {} would bring {} to {}; wait for that move or cancel it",
                                             raw(report.id), printable(report.path), from));
  }
  CO_TRY(const auto junctions, co_await deps_.files.junctions());
  std::vector<MoveId> started;
  for (const auto& junction : junctions) {
    if (junction.place.backend != from) continue;
    CO_TRY(const auto id, co_await start({.path = junction.path, .to = to, .reason = "drain of " + from}));
    started.push_back(id);
  }
  co_return started;
}

Async<std::string> ClusterMover::runner_of(MoveId id) {
  if (deps_.catalog.move(id) == nullptr) CO_ENSURE(co_await deps_.catalog.confirm());  // It may be very new.
  CO_ENSURE(deps_.queue.report(id));
  const auto source = deps_.backends.find(deps_.catalog.move(id)->source.backend);
  co_return source ? (*source)->home() : deps_.peers.own_site();
}

Async<bool> ClusterMover::is_running_at(std::string site, MoveId id) {
  if (deps_.peers.is_cut_off(site)) co_return fail(Errc::unavailable);
  CO_TRY(auto state, co_await ask(deps_.peers, site, Inquire{id}));
  progress_[id] = std::move(state.report);
  co_return state.running;
}

Async<MoveReport> ClusterMover::wait(MoveId id) {
  CO_TRY(const auto site, co_await runner_of(id));
  if (site == deps_.peers.own_site()) co_return co_await deps_.queue.wait(id);
  do {
    const auto running = co_await is_running_at(site, id);
    if (!running.value_or(false) && is_idle(deps_.catalog.move(id)->report.state)) co_return report(id);
  } while (co_await deps_.stopping.pause(limits::progress_interval));
  co_return fail(Errc::unavailable, "the switch is stopping; the move goes on");
}

Async<> ClusterMover::steer(Steer message) {
  CO_TRY(const auto site, co_await runner_of(message.id));
  co_return co_await ask(deps_.peers, site, message);
}

Async<> ClusterMover::cancel(MoveId id) { return steer({id, Steer::Command::cancel}); }

Async<> ClusterMover::pause(MoveId id) { return steer({id, Steer::Command::pause}); }

Async<> ClusterMover::resume(MoveId id) { return steer({id, Steer::Command::resume}); }

Async<std::string> ClusterMover::purge(MoveId id) {
  CO_TRY(const auto site, co_await runner_of(id));
  co_return co_await ask(deps_.peers, site, Purge{id});
}

Result<MoveReport> ClusterMover::report(MoveId id) const {
  TRY(auto report, deps_.queue.report(id));
  if (is_idle(report.state)) return report;
  const auto known = progress_.find(id);
  if (known != progress_.end() && known->second.state == report.state) report = known->second;
  const auto source = deps_.backends.find(deps_.catalog.move(id)->source.backend);
  if (source && deps_.peers.is_cut_off((*source)->home()))
    report.message = fmt::format("it is run by {}, which cannot be reached", (*source)->home());
  return report;
}

std::vector<MoveReport> ClusterMover::reports() const {
  std::vector<MoveReport> all;
  for (const auto& [key, move] : deps_.catalog.moves()) all.push_back(*report(move.report.id));
  std::ranges::sort(all, {}, &MoveReport::id);
  return all;
}

Task<> ClusterMover::watch_other_sites() {
  while (!deps_.stopping.raised()) {
    std::vector<MoveId> running;
    for (const auto& [key, move] : deps_.catalog.moves()) {
      if (!is_run_here(move, deps_.peers, deps_.backends) && !is_idle(move.report.state))
        running.push_back(move.report.id);
    }
    std::erase_if(progress_,
                  [&](const auto& known) { return std::ranges::count(running, known.first) == 0; });
    if (running.empty()) {
      co_await deps_.catalog.changed().wait();
      continue;
    }
    for (const auto id : running) {
      if (const auto site = co_await runner_of(id)) (void)co_await is_running_at(*site, id);
    }
    (void)co_await deps_.stopping.pause(limits::retry_pause);
  }
}

}  // namespace nas
