#include "webdav_frontend/frontend.hpp"

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/frontends/retries/request_id_layer.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/namespace.hpp"
#include "webdav_frontend/call.hpp"
#include "webdav_frontend/responses.hpp"

namespace nas::webdav {
namespace {

using http::Response;
using http::Status;

struct Method {
  std::string_view name;
  Outcome (*handle)(Call&);
  bool changes;
};

constexpr Method methods[] = {
    {"GET", handle_get, false},  {"HEAD", handle_get, false},     {"PROPFIND", handle_propfind, false},
    {"PUT", handle_put, true},   {"DELETE", handle_delete, true}, {"MKCOL", handle_mkcol, true},
    {"COPY", handle_copy, true}, {"MOVE", handle_move, true},     {"PROPPATCH", handle_proppatch, true},
    {"LOCK", handle_lock, true}, {"UNLOCK", handle_unlock, true},
};

http::Header allowed_methods() {
  http::Header allow{"Allow", "OPTIONS"};
  for (const auto& method : methods) allow.value.append(", ").append(method.name);
  return allow;
}

// OPTIONS is the same for every path and needs no login, since Explorer and Office send it before they log
// in.
Response options() { return {.headers = {allowed_methods(), {"DAV", "1, 2, 3"}, {"MS-Author-Via", "DAV"}}}; }

Response challenge() {
  auto response = http::text_response(Status::unauthorized, "a user name and password are needed");
  response.headers.push_back({"WWW-Authenticate", R"(Basic realm="nas-switch", charset="UTF-8")"});
  return response;
}

Response refusal(const Error& error, std::string_view path) {
  if (error.code == Errc::locked)
    return failed_precondition(Status::locked, "lock-token-submitted", http::encode_path(path));
  auto response = http::text_response(status_of(error.code), printable(error.message()));
  if (response.status == Status::method_not_allowed) response.headers.push_back(allowed_methods());
  if (response.status == Status::unavailable) response.headers.push_back({"Retry-After", "2"});
  if (response.status == Status::internal_error)
    spdlog::warn("WebDAV: {}: {}", printable(path), error.message());
  return response;
}

class Frontend final : public Server, http::Handler {
 public:
  Frontend(const Executor& executor, Services services)
      : files_(make_request_id_layer(services.files, services.request_ids)),
        services_{services.clock,       *files_,
                  services.locks,       services.access,
                  services.request_ids, std::move(services.record)},
        background_tasks_(executor) {}

  Async<> start(Settings settings) {
    CO_TRY(auto table, co_await store_->run([&] { return read_users(settings.webdav); }));
    users_.emplace(services_.clock, settings.webdav, std::move(table));
    CO_TRY(drafts_, co_await Drafts::open(services_.files, *store_, services_.clock,
                                          settings.state_folder / "uploads.db"));
    CO_TRY(asides_,
           co_await SetAsides::open(services_.files, *store_, settings.state_folder / "set-aside.db"));
    shared_.emplace(
        Shared{services_, properties_, *drafts_, *asides_, settings.webdav.umask, stop_, background_tasks_});

    http::ServerOptions options{settings.endpoint.host, settings.endpoint.port};
    if (const auto& tls = settings.webdav.tls) options.tls = {tls->certificate, tls->key};
    CO_TRY(server_, http::listen(co_await boost::asio::this_coro::executor, services_.clock, options, *this));
    if (!options.tls && users_->have_passwords() && !settings.endpoint.is_loopback()) {
      spdlog::warn(
          "WebDAV passwords cross the network in the clear, and Windows will not send them; set webdav.tls");
    }
    background_tasks_.spawn(drafts_->sweep());
    background_tasks_.spawn(asides_->keep_restoring(&stop_));
    co_await asides_->await_first_round(services_.clock, limits::startup_timeout);
    co_return Result<>();
  }

  std::uint16_t port() const override { return server_->port(); }

  void set_users(config::Webdav settings, UserTable users) override {
    shared_->umask = settings.umask;
    users_->replace(std::move(settings), std::move(users));
  }

  Task<> stop() override {
    co_await server_->stop();
    drafts_->stop();
    stop_.raise();
    co_await background_tasks_.join();
  }

 private:
  Task<> serve(http::Exchange& exchange) override {
    auto response = co_await answer(exchange);
    if (!exchange.begun()) co_await exchange.respond(std::move(response));
  }

  Task<Response> answer(http::Exchange& exchange) {
    const auto& request = exchange.request();
    const auto grant = services_.access.admit(request.client, std::nullopt);
    if (!grant) co_return refusal(grant.error(), {});
    if (request.method == "OPTIONS") co_return options();
    const auto login = co_await users_->log_in(request.header("Authorization"));
    if (!login) co_return challenge();

    const auto* method = std::ranges::find(methods, request.method, &Method::name);
    if (method == std::end(methods)) co_return refusal({Errc::exists, "this method is not supported"}, {});
    if (method->changes && grant->read_only)
      co_return refusal({Errc::read_only, "this client may only read"}, {});
    const auto url = http::Url::parse(request.target);
    const auto path =
        url ? decode_path(url->path) : fail(Errc::invalid, "the request's target is not a path");
    if (!path) co_return refusal(path.error(), {});

    auto caller = login->caller;
    caller.origin =
        std::make_shared<const Origin>(Origin{grant->origin->client, grant->origin->site, login->name});
    Call call(*shared_, exchange, grant->caller_for(std::move(caller)), *path);
    const auto prepared = co_await call.prepare();
    auto outcome = prepared ? co_await method->handle(call) : fail(prepared.error());
    if (outcome) co_return std::move(*outcome);
    // A client asks its user to log in only when it is challenged.
    const bool might_log_in = login->name.empty() && users_->have_passwords();
    co_return might_log_in&& status_of(outcome.error().code) == Status::forbidden
        ? challenge()
        : refusal(outcome.error(), *path);
  }

  std::unique_ptr<RoutedFileSystem> files_;
  Services services_;
  std::unique_ptr<Workers> store_ = make_thread_pool(1);
  std::optional<Users> users_;
  FileProperties properties_{services_.files.file_state()};
  std::unique_ptr<Drafts> drafts_;
  std::unique_ptr<SetAsides> asides_;
  std::optional<Shared> shared_;
  std::unique_ptr<http::Server> server_;
  StopFlag stop_{services_.clock};
  TaskGroup background_tasks_;
};

}  // namespace

Async<std::unique_ptr<Server>> start_frontend(Services services, Settings settings) {
  auto frontend = std::make_unique<Frontend>(co_await boost::asio::this_coro::executor, std::move(services));
  CO_ENSURE(co_await frontend->start(std::move(settings)));
  co_return frontend;
}

}  // namespace nas::webdav
