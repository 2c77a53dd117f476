#include "tools/daemon/control/control.hpp"

#include <set>
#include <thread>

#include <boost/asio/io_context.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/read_until.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/write.hpp>
#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/limits/control.hpp"

namespace nas {
namespace {

namespace asio = boost::asio;
using Local = asio::local::stream_protocol;
using boost::system::error_code;

constexpr const char* socket_name = "control.sock";

// Owns a file descriptor of the state folder.
class OpenFolder {
 public:
  explicit OpenFolder(const std::filesystem::path& path)
      : descriptor_(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)),
        error_(descriptor_ < 0 ? errno : 0) {}
  OpenFolder(const OpenFolder&) = delete;
  OpenFolder& operator=(const OpenFolder&) = delete;
  ~OpenFolder() {
    if (descriptor_ >= 0) ::close(descriptor_);
  }

  int descriptor() const { return descriptor_; }
  error_code error() const { return {error_, boost::system::system_category()}; }

  // The path goes through the descriptor because a socket's address holds only 107 bytes, which the folder's
  // own path may exceed.
  std::string socket_path() const { return fmt::format("/proc/self/fd/{}/{}", descriptor_, socket_name); }

 private:
  int descriptor_;
  int error_;
};

json::value parse_raw(std::string_view text, error_code& error) {
  return json::parse(text, error, {}, {.allow_invalid_utf8 = true});
}

json::value refusal(const Error& error) { return {{"code", raw(error.code)}, {"error", error.message()}}; }

// The implementation of ControlServer. A request is one line of JSON, and the reply ends with the connection.
class Server final : public ControlServer {
 public:
  Server(const Executor& executor, Clock& clock, const std::filesystem::path& folder)
      : clock_(clock), folder_(folder), acceptor_(executor), tasks_(executor) {}

  Result<> listen() {
    if (folder_.error()) return fail(Errc::io, folder_.error().message());
    ENSURE(lock());
    const auto path = folder_.socket_path();
    unlink(path.c_str());
    error_code error;
    if (acceptor_.open(Local(), error) || acceptor_.bind(path, error)) return fail(Errc::io, error.message());
    // There is no race here, since nobody can connect before listen().
    if (chmod(path.c_str(), S_IRUSR | S_IWUSR) != 0) return fail(Errc::io, std::strerror(errno));
    if (acceptor_.listen(Local::acceptor::max_listen_connections, error))
      return fail(Errc::io, error.message());
    return {};
  }

  void serve(ControlMethods methods) override {
    methods_ = std::move(methods);
    tasks_.spawn(accept());
  }

  void close() override {
    error_code ignored;
    acceptor_.close(ignored);
    unlink(folder_.socket_path().c_str());
    for (auto* socket : sockets_) socket->close(ignored);
  }

  Task<> join() override { return tasks_.join(); }

 private:
  // The lock is on the folder itself, so there is no lock file for anybody to delete.
  Result<> lock() const {
    const auto deadline = clock_.instant() + limits::state_lock_timeout;
    while (flock(folder_.descriptor(), LOCK_EX | LOCK_NB) != 0) {
      if (errno != EWOULDBLOCK) return fail(Errc::io, std::strerror(errno));
      if (clock_.instant() > deadline)
        return fail(Errc::locked,
                    "another switch is already running there; stop it, or choose another folder");
      std::this_thread::sleep_for(limits::state_lock_timeout / 100);
    }
    return {};
  }

  Task<> accept() {
    while (acceptor_.is_open()) {
      error_code error;
      auto socket = co_await acceptor_.async_accept(asio::redirect_error(asio::use_awaitable, error));
      if (!acceptor_.is_open()) break;
      if (error) {
        co_await clock_.sleep(limits::control_accept_pause);
      } else {
        tasks_.spawn(handle_connection(std::move(socket)));
      }
    }
  }

  Task<> handle_connection(Local::socket socket) {
    if (!acceptor_.is_open()) co_return;
    sockets_.insert(&socket);
    error_code error;
    auto quietly = asio::redirect_error(asio::use_awaitable, error);
    std::string request;
    co_await asio::async_read_until(
        socket, asio::dynamic_buffer(request, limits::max_control_request.count()), '\n', quietly);
    if (!error) {
      const auto reply = json::serialize(co_await answer(std::move(request)));
      co_await asio::async_write(socket, asio::buffer(reply), quietly);
    }
    sockets_.erase(&socket);
  }

  Task<json::value> answer(std::string line) {
    error_code error;
    const auto request = parse_raw(line, error);
    try {
      const auto name = text_at(request, "method");
      const auto method = methods_.find(name);
      if (method == methods_.end())
        co_return refusal(
            {Errc::not_supported,
             fmt::format("the running switch does not know '{}'; is it another version?", name)});
      auto result = co_await method->second(request.at("arguments").as_object());
      if (!result) co_return refusal(result.error());
      json::object reply;
      reply["result"] = std::move(*result);
      co_return reply;
    } catch (const std::exception& thrown) {
      co_return refusal({Errc::invalid, fmt::format("bad request: {}", thrown.what())});
    }
  }

  Clock& clock_;
  OpenFolder folder_;
  Local::acceptor acceptor_;
  ControlMethods methods_;
  std::set<Local::socket*> sockets_;
  TaskGroup tasks_;
};

Error unreachable(const std::filesystem::path& state_folder, const error_code& error) {
  if (error.value() == ENOENT || error.value() == ECONNREFUSED)
    return {Errc::unavailable, fmt::format("the switch is not running (state_dir is {}); start it with "
                                           "`nas-switch serve`",
                                           state_folder.string())};
  const auto* remedy = error.value() == EACCES ? "; run this as the user who runs the switch" : "";
  return {Errc::io,
          fmt::format("cannot reach the switch in {}: {}{}", state_folder.string(), error.message(), remedy)};
}

}  // namespace

Result<std::unique_ptr<ControlServer>> ControlServer::claim(const Executor& executor, Clock& clock,
                                                            const std::filesystem::path& state_folder) {
  const auto context = fmt::format("cannot use state_dir {}", state_folder.string());
  std::error_code error;
  // Only its owner may enter it, since it holds the handle key and a log of who read what.
  if (std::filesystem::create_directories(state_folder, error))
    std::filesystem::permissions(state_folder, std::filesystem::perms::owner_all, error);
  if (error) return fail(Error{Errc::io, error.message()}, context);
  auto server = std::make_unique<Server>(executor, clock, state_folder);
  if (const auto listening = server->listen(); !listening) return fail(listening.error(), context);
  return server;
}

Result<json::value> ask_switch(const std::filesystem::path& state_folder, std::string_view method,
                               json::object arguments) {
  const OpenFolder folder(state_folder);
  asio::io_context context;
  Local::socket socket(context);
  error_code error = folder.error();
  if (error || socket.connect(folder.socket_path(), error)) return fail(unreachable(state_folder, error));

  const auto request =
      json::serialize(json::value{{"method", method}, {"arguments", std::move(arguments)}}) + '\n';
  std::string text;
  asio::write(socket, asio::buffer(request), error);
  if (!error) asio::read(socket, asio::dynamic_buffer(text), error);
  auto reply = parse_raw(text, error);
  if (error || !reply.is_object()) return fail(Errc::unavailable, "the switch stopped before it answered");
  if (auto* result = reply.get_object().if_contains("result")) return std::move(*result);
  return fail(static_cast<Errc>(count_at(reply, "code")), text_at(reply, "error"));
}

}  // namespace nas
