#include "nas_switch/catalog/etcd/etcd_store.hpp"

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/catalog/etcd/election.hpp"
#include "nas_switch/catalog/etcd/layout.hpp"
#include "nas_switch/limits/etcd.hpp"

namespace nas::etcd {
namespace {

// Keeps a copy of the contents. A watch brings changes to it at once, and a heartbeat, which needs a quorum,
// brings whatever the watch has missed.
class EtcdStore final : public SharedStore {
 public:
  EtcdStore(const Executor& executor, Clock& clock, Gateway gateway, std::string prefix, std::string site)
      : clock_(clock),
        gateway_(std::move(gateway)),
        layout_(std::move(prefix)),
        election_(clock, gateway_, layout_.planner(), std::move(site)),
        tasks_(executor) {
    tasks_.spawn(heartbeat());
    tasks_.spawn(follow());
  }

  Async<Contents> load() override {
    CO_ENSURE(co_await refresh(Lane::commits));
    co_return copy_;
  }

  Async<> compare_and_swap(Revision expected, Writes writes) override {
    const auto writer = new_writer();
    auto operations = layout_.put_head(after(expected), writer);
    layout_.add_writes(writes, operations);
    const auto read_head_keys = get_all(layout_.head());
    bool in_doubt = false;
    auto answer =
        co_await gateway_.call({.body = transaction({layout_.is_at(expected), is_absent(layout_.importer())},
                                                    std::move(operations), {read_head_keys}),
                                .lane = Lane::commits,
                                .in_doubt = &in_doubt});
    if (!answer || !guards_held(*answer)) {
      auto refusal = answer ? Error{Errc::guard_failed, "another switch has changed the catalog"}
                            : Error{Errc::no_space, answer.error().detail};
      if (failed_with(answer, Errc::no_space) || failed_with(answer, Errc::file_too_big)) {
        // etcd makes the write that exceeds its quota, and refuses it afterwards.
        answer = co_await gateway_.call({.body = transaction({}, {read_head_keys}), .lane = Lane::commits});
      }
      if (!answer) co_return fail(Errc::unavailable, answer.error().detail);
      CO_TRY(const auto head, layout_.read_head(found_by(*answer, 0)));
      if (head.writer != writer) {
        // Only one write can make a revision. If the one after `expected` has another writer's name, ours was
        // not made; after a later one that cannot be told.
        if (in_doubt && head.revision != after(expected))
          refusal = {Errc::unavailable, "etcd's answer was lost"};
        if (refusal.code == Errc::no_space && head.revision > after(expected))
          refusal.code = Errc::unavailable;
        co_return fail(std::move(refusal));
      }
    }
    advance(after(expected), writer, writes);
    co_return Result<>();
  }

  Async<std::optional<Contents>> watch(Revision known) override {
    const auto deadline = clock_.instant() + limits::etcd_watch_timeout;
    while (!stopping_.raised()) {
      if (copy_.revision > known) co_return copy_;
      if (!co_await changed_.wait_for(clock_, deadline - clock_.instant())) co_return std::nullopt;
    }
    co_return fail(Errc::unavailable, "the switch is stopping");
  }

  bool is_elected() const override { return election_.is_won(); }
  std::optional<std::string> elected() const override { return election_.winner(); }
  std::optional<std::string> last_error() const override { return last_error_; }

  Task<> stop() override {
    stopping_.raise();
    changed_.notify_all();
    heartbeat_wanted_.notify_all();
    gateway_.stop(Lane::commits);
    co_await election_.withdraw();
    gateway_.stop(Lane::background);
    co_await tasks_.join();
  }

 private:
  // Makes the copy at least as new as etcd was at the call, and gives etcd's own revision of that moment.
  Async<std::uint64_t> refresh(Lane lane) {
    const auto edits_before = edits_;
    Steps guards{layout_.is_at(copy_.revision), is_absent(layout_.importer())};
    // An etcd that was refilled can reach the same revision with other contents.
    if (raw(copy_.revision) != 0) guards.push_back(has_value(layout_.writer(), writer_));
    const auto read_head_keys = get_all(layout_.head());
    CO_TRY(const auto answer,
           co_await gateway_.call({.body = transaction(std::move(guards), {read_head_keys},
                                                       {read_head_keys, get_all(layout_.records())}),
                                   .lane = lane}));
    CO_TRY(const auto head, layout_.read_head(found_by(answer, 0)));
    if (!head.importer.empty())
      co_return fail(Errc::unavailable,
                     "an import into etcd has not ended; let `catalog import` finish, or run it again");
    if (!guards_held(answer) && (edits_ == edits_before || head.revision > copy_.revision)) {
      copy_ = {.revision = head.revision};
      const auto skipped = layout_.records().size();
      for (const auto& entry : found_by(answer, 1)) {
        const auto key = bytes_at(entry, "key");
        copy_.values.emplace(key.substr(std::min(skipped, key.size())), bytes_at(entry, "value"));
      }
      record_edit(head.writer);
    }
    co_return integer_at(member_at(answer, "header"), "revision");
  }

  void advance(Revision revision, const std::string& writer, const Writes& writes) {
    if (revision != after(copy_.revision)) return;
    copy_.revision = revision;
    for (const auto& [key, value] : writes) {
      if (value) {
        copy_.values[key] = *value;
      } else {
        copy_.values.erase(key);
      }
    }
    record_edit(writer);
  }

  void record_edit(const std::string& writer) {
    writer_ = writer;
    ++edits_;
    changed_.notify_all();
  }

  Task<> heartbeat() {
    auto warm_until = Instant::min();
    for (auto member = gateway_.member_in_use(); !stopping_.raised();) {
      auto outcome = co_await election_.take_part();
      if (std::exchange(member, gateway_.member_in_use()) != gateway_.member_in_use()) {
        if (watch_) watch_->abandon();
        warm_until = Instant::min();
      }
      if (!failed_with(outcome, Errc::unavailable)) {
        const bool warms = clock_.instant() > warm_until;
        if (const auto seen = co_await refresh(warms ? Lane::commits : Lane::background); !seen)
          outcome = fail(seen.error());
        if (warms) warm_until = clock_.instant() + limits::etcd_keepalive_interval;
      }
      if (stopping_.raised()) break;
      if (!outcome) warm_until = Instant::min();
      report(outcome);
      co_await heartbeat_wanted_.wait_for(clock_, limits::etcd_heartbeat);
    }
  }

  void report(const Result<>& outcome) {
    if (!outcome && !last_error_) spdlog::warn("{}", outcome.error().message());
    if (outcome && last_error_) spdlog::info("etcd can be used again");
    last_error_ = outcome ? std::nullopt : std::optional(outcome.error().message());
  }

  Task<> follow() {
    do {
      if (!last_error_) co_await follow_one_watch();
      watch_.reset();
    } while (co_await stopping_.pause(limits::etcd_heartbeat));
  }

  // Each watch starts from a fresh read, so it never needs history that etcd may have compacted.
  Async<> follow_one_watch() {
    CO_TRY(const auto seen, co_await refresh(Lane::background));
    json::object request;
    request["create_request"] = layout_.all_keys();
    request["create_request"].as_object()["start_revision"] = std::to_string(seen + 1);
    CO_TRY(watch_, co_await gateway_.open_stream("/v3/watch", std::move(request)));
    while (true) {
      CO_TRY(const auto message, co_await watch_->next());
      if (member_at(message, "canceled") == true) co_return fail(Errc::unavailable);
      // The events of one transaction come together, in one message.
      const auto& events = list_at(message, "events");
      const auto moment = [](const json::value& event) {
        return integer_at(member_at(event, "kv"), "mod_revision");
      };
      for (const auto* first = events.begin(); first != events.end();) {
        const auto* end = std::find_if(first, events.end(),
                                       [&](const auto& event) { return moment(event) != moment(*first); });
        CO_ENSURE(apply({std::exchange(first, end), end}));
      }
    }
  }

  // Fails if the events are not those of the next commit, or of one that is known.
  Result<> apply(std::span<const json::value> events) {
    json::array head_keys;
    Writes writes;
    const auto records = layout_.records();
    for (const auto& event : events) {
      const auto& entry = member_at(event, "kv");
      const auto key = bytes_at(entry, "key");
      const bool erased = string_at(event, "type") == "DELETE";
      if (key.starts_with(records)) {
        writes[key.substr(records.size())] = erased ? std::nullopt : std::optional(bytes_at(entry, "value"));
      } else if (key.starts_with(layout_.head())) {
        if (erased) return fail(Errc::unavailable);
        head_keys.push_back(entry);
      } else if (key == layout_.planner()) {
        heartbeat_wanted_.notify_all();
      }
    }
    TRY(const auto head, layout_.read_head(head_keys));
    if (head.revision > after(copy_.revision)) return fail(Errc::unavailable);
    advance(head.revision, head.writer, writes);
    return {};
  }

  Clock& clock_;
  Gateway gateway_;
  Layout layout_;
  Election election_;

  Contents copy_;
  std::string writer_;  // Of the copy's revision.
  std::uint64_t edits_ = 0;
  Signal changed_;

  std::optional<Stream> watch_;
  std::optional<std::string> last_error_;
  Signal heartbeat_wanted_;
  StopFlag stopping_{clock_};
  TaskGroup tasks_;
};

}  // namespace

Result<std::unique_ptr<SharedStore>> make_store(const Executor& executor, Clock& clock, Settings settings,
                                                std::string site) {
  TRY(auto gateway, Gateway::make(executor, clock, settings));
  return std::make_unique<EtcdStore>(executor, clock, std::move(gateway), std::move(settings.prefix),
                                     std::move(site));
}

}  // namespace nas::etcd
