#include "nas_switch/rpc/client.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "nas_switch/base/hash.hpp"
#include "nas_switch/limits/nfs.hpp"

namespace nas::rpc {
namespace {

constexpr auto stopping = "the switch is stopping";

Async<std::uint16_t> just(std::uint16_t port) { co_return port; }

}  // namespace

std::function<Async<std::uint16_t>()> fixed_port(std::uint16_t port) {
  return [port] { return just(port); };
}

// Xids start at random, or a server would answer a restarted client from its memory of the last one.
Client::Client(const Executor& executor, Clock& clock, Settings settings)
    : clock_(clock),
      settings_(std::move(settings)),
      dialer_(make_dialer(executor, clock, settings_.host)),
      next_xid_(static_cast<std::uint32_t>(random_number())),
      stop_(clock),
      tasks_(executor) {}

xdr::Writer Client::begin(std::uint32_t procedure, const Caller* caller, std::optional<Program> program) {
  return begin_call(Xid(next_xid_++), program.value_or(settings_.program), procedure, caller);
}

Async<Client::Reply> Client::call(const xdr::Writer& message, Instant deadline) {
  if (stop_.raised()) co_return fail(Errc::unavailable, stopping);
  Pending call{.message = message, .deadline = deadline, .order = calls_++};
  if (!pending_.emplace(xid_of(message.head()), &call).second) {
    co_return fail(Errc::unavailable, "a call with the same xid is waiting");
  }
  if (!owed_since_) owed_since_ = clock_.instant();
  if (!deadline_alarm_) watch_deadlines();
  call.sendings = channel_ ? 1 : 0;
  channel_ ? channel_->send(message) : start_connecting();
  while (!call.outcome) co_await call.settled.wait();
  co_return std::move(*call.outcome);
}

void Client::settle(PendingCalls::iterator call, Result<Reply> outcome) {
  call->second->outcome = std::move(outcome);
  call->second->settled.notify_all();
  pending_.erase(call);
  if (pending_.empty() && !settings_.lasting) channel_.reset();
}

void Client::fail_all(const std::string& why) {
  while (!pending_.empty()) settle(pending_.begin(), fail(Errc::unavailable, why));
}

void Client::on_record(Slice record) {
  if (const auto call = pending_.find(xid_of(record.view())); call != pending_.end()) {
    settle(call, parse_reply(std::move(record)).map([&](Slice results) {
      return Reply{std::move(results), connections_, call->second->sendings > 1};
    }));
  }
  owed_since_ = pending_.empty() ? std::nullopt : std::optional(clock_.instant());
  reconnect_pause_ = {};
  connect_error_.reset();
}

void Client::on_end(std::string_view why) {
  const auto message = fmt::format("lost the connection to {}: {}", settings_.host, why);
  spdlog::debug("{}", message);
  channel_.reset();
  if (!settings_.lasting) return fail_all(message);
  // Servers close idle connections, which is no error. Closing one that never carried a reply is.
  if (reconnect_pause_ != Duration::zero()) connect_error_ = message;
  start_connecting();
}

void Client::watch_deadlines() {
  deadline_alarm_ = clock_.call_after(limits::deadline_check, [this] { check_deadlines(); });
}

void Client::check_deadlines() {
  const auto now = clock_.instant();
  bool expired = false;
  for (auto next = pending_.begin(); next != pending_.end();) {
    const auto call = next++;
    if (auto& waiting = *call->second; waiting.deadline > now) {
      // A server drops a repetition that comes while it is busy with the original, whose reply then goes to
      // the old connection.
      if (channel_ && waiting.sendings > 1 && channel_->unsent() == 0_B &&
          now - waiting.last_sent >= limits::repetition_timeout * (waiting.sendings - 1))
        send(waiting);
      continue;
    }
    expired = true;
    settle(call, fail(Errc::unavailable, last_error().value_or(settings_.host + " did not answer in time")));
  }
  // The connection may be dead without TCP knowing. Closing it also frees the calls that never left.
  if (expired && channel_ && settings_.lasting && (silent() || channel_->unsent() > 0_B)) {
    on_end("it does not answer");
  }
  pending_.empty() ? deadline_alarm_.reset() : watch_deadlines();
}

void Client::start_connecting() {
  if (!std::exchange(connecting_, true)) tasks_.spawn(keep_connecting());
}

Task<> Client::keep_connecting() {
  while (!channel_ && (settings_.lasting || !pending_.empty()) && co_await stop_.pause(reconnect_pause_)) {
    if (settings_.lasting) {
      reconnect_pause_ =
          std::clamp(2 * reconnect_pause_, limits::first_reconnect_pause, limits::max_reconnect_pause);
    }
    const auto connected = co_await connect();
    if (connected) continue;
    connect_error_ = connected.error().message();
    if (!settings_.lasting) fail_all(*connect_error_);
  }
  connecting_ = false;
}

Async<> Client::connect() {
  CO_TRY(const auto port, co_await settings_.find_port());
  auto channel = co_await dialer_->dial(port);
  if (!channel)
    co_return fail(channel.error(), fmt::format("cannot connect to {} port {}", settings_.host, port));
  if (pending_.empty() && !settings_.lasting) co_return Result<>();
  channel_ = std::move(*channel);
  own_port_ = channel_->ends().own_port;
  ++connections_;
  channel_->start(*this);
  send_pending();
  co_return Result<>();
}

void Client::send_pending() {
  // The reply to this NULL call shows that the server answers again.
  if (pending_.empty()) channel_->send(begin(null_procedure));
  std::vector<Pending*> calls;
  calls.reserve(pending_.size());
  for (const auto& [xid, call] : pending_) calls.push_back(call);
  std::ranges::sort(calls, {}, &Pending::order);
  for (auto* call : calls) send(*call);
}

void Client::send(Pending& call) {
  ++call.sendings;
  call.last_sent = clock_.instant();
  channel_->send(call.message);
}

bool Client::silent() const {
  return owed_since_ && clock_.instant() - *owed_since_ >= limits::backend_silence;
}

std::optional<std::string> Client::last_error() const {
  if (connect_error_ || !silent()) return connect_error_;
  const auto silence = std::chrono::floor<std::chrono::seconds>(clock_.instant() - *owed_since_);
  return fmt::format("{} has not answered for {} s", settings_.host, silence.count());
}

Task<> Client::stop() {
  stop_.raise();
  dialer_->stop();
  channel_.reset();
  deadline_alarm_.reset();
  fail_all(stopping);
  co_await tasks_.join();
}

}  // namespace nas::rpc
