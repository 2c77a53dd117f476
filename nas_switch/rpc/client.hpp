#pragma once

#include <unordered_map>

#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/rpc/message.hpp"
#include "nas_switch/rpc/transport.hpp"

namespace nas::rpc {

// Makes calls to one server over TCP, any number at a time. The first call connects. Loop thread only.
class Client final : private Channel::Owner {
 public:
  struct Settings {
    std::string host;                                 // As for make_dialer.
    std::function<Async<std::uint16_t>()> find_port;  // Asked before each connection.
    Program program;

    // A lasting client connects again and again, and sends the calls that have no reply once more, with
    // their xids, until they have one. Any other fails them when the connection fails, and hangs up when it
    // has none.
    bool lasting = false;
  };

  struct Reply {
    Slice results;
    std::uint64_t connection = 0;  // Counts up. The server may have restarted between two connections.
    bool repeated = false;         // The call was sent more than once.
  };

  Client(const Executor& executor, Clock& clock, Settings settings);

  // The header of a call with a new xid. `program` is for one that shares the port.
  xdr::Writer begin(std::uint32_t procedure, const Caller* caller = nullptr,
                    std::optional<Program> program = {});

  // Errc::unavailable if there is no reply by the deadline, in which case the call may or may not have
  // run, and is not sent again. Otherwise fails as parse_reply does. `message` must outlive the call.
  Async<Reply> call(const xdr::Writer& message, Instant deadline);

  // Why the server cannot be reached; nothing if it can, as far as is known.
  std::optional<std::string> last_error() const;

  // Whether the server has owed us a reply for some seconds, and sent none.
  bool silent() const;

  // The number of the present connection, as in Reply. Nothing while there is none.
  std::optional<std::uint64_t> connection() const {
    return channel_ ? std::optional(connections_) : std::nullopt;
  }

  bool from_reserved_port() const { return is_reserved(own_port_); }

  // Fails the calls that wait, and all later ones.
  Task<> stop();

 private:
  struct Pending {
    const xdr::Writer& message;
    Instant deadline;
    std::uint64_t order;
    unsigned sendings = 0;
    Instant last_sent;  // Kept up only from the second sending on.
    std::optional<Result<Reply>> outcome;
    Signal settled;
  };
  using PendingCalls = std::unordered_map<Xid, Pending*>;

  void on_record(Slice record) override;
  void on_end(std::string_view why) override;

  void settle(PendingCalls::iterator call, Result<Reply> outcome);
  void fail_all(const std::string& why);
  void check_deadlines();
  void watch_deadlines();
  void start_connecting();
  Task<> keep_connecting();
  Async<> connect();
  void send_pending();
  void send(Pending& call);

  Clock& clock_;
  Settings settings_;
  std::unique_ptr<Dialer> dialer_;
  std::shared_ptr<Channel> channel_;
  PendingCalls pending_;
  std::uint32_t next_xid_;
  std::uint64_t calls_ = 0;
  std::uint64_t connections_ = 0;
  std::uint16_t own_port_ = 0;
  bool connecting_ = false;
  Duration reconnect_pause_{};
  std::optional<std::string> connect_error_;
  std::optional<Instant> owed_since_;
  Clock::Alarm deadline_alarm_;
  StopFlag stop_;
  TaskGroup tasks_;
};

// For Settings::find_port.
std::function<Async<std::uint16_t>()> fixed_port(std::uint16_t port);

}  // namespace nas::rpc
