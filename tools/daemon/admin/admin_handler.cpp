#include "tools/daemon/admin/admin_handler.hpp"

#include <boost/json/parse.hpp>

#include "nas_switch/base/json.hpp"
#include "nas_switch/limits/report.hpp"
#include "nas_switch/limits/sites.hpp"
#include "tools/daemon/admin/metrics.hpp"
#include "tools/daemon/admin/report/formats.hpp"
#include "tools/daemon/admin/report/page.hpp"

namespace nas::admin {
namespace {

const http::Headers common_headers{{"Cache-Control", "no-store"},
                                   {"X-Content-Type-Options", "nosniff"},
                                   {"Content-Security-Policy",
                                    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src "
                                    "'unsafe-inline'; img-src data:; frame-ancestors 'none'"}};

http::Response content(std::string type, std::string body) {
  return {http::Status::ok, {{"Content-Type", std::move(type)}}, std::move(body)};
}

http::Status status_for(Errc code) {
  switch (code) {
    case Errc::not_found:
      return http::Status::not_found;
    case Errc::invalid:
    case Errc::not_directory:
      return http::Status::bad_request;
    case Errc::file_too_big:
      return http::Status::content_too_large;
    case Errc::exists:
    case Errc::locked:
      return http::Status::conflict;
    case Errc::unavailable:
    case Errc::cancelled:
      return http::Status::unavailable;
    default:
      return http::Status::internal_error;
  }
}

// Splits a path such as "/api/moves/3/pause" into 3 and "pause".
std::optional<std::pair<std::uint64_t, std::string>> move_route(std::string_view path) {
  const auto parts = http::split(path, '/');
  if (!path.starts_with("/api/moves/") || parts.size() < 3 || parts.size() > 4) return std::nullopt;
  const auto id = http::parse_number(parts[2]);
  if (!id) return std::nullopt;
  return std::pair(*id, std::string(parts.size() == 4 ? parts[3] : ""));
}

Result<json::object> move_arguments(std::string_view body) {
  json::error_code problem;
  const auto given = json::parse(body, problem);
  const auto has_text = [&](std::string_view key) {
    return given.get_object().contains(key) && given.at(key).is_string();
  };
  if (given.is_object() && has_text("path") && has_text("to")) return given.get_object();
  return fail(Errc::invalid, R"(send JSON like {"path": "/projects/a", "to": "BACKEND"})");
}

}  // namespace

Task<> AdminHandler::serve(http::Exchange& exchange) {
  auto answered = co_await answer(&exchange);
  auto response = answered ? std::move(*answered)
                           : error_response(status_for(answered.error().code), answered.error().message());
  response.headers.insert(response.headers.end(), common_headers.begin(), common_headers.end());
  (void)co_await exchange.respond(std::move(response));  // A client that has gone needs no answer.
}

Async<http::Response> AdminHandler::answer(http::Exchange* exchange) {
  const auto& request = exchange->request();
  if (auto refusal = authorizer_.check(request)) co_return std::move(*refusal);
  const auto url = http::Url::parse(request.target);
  if (!url) co_return fail(Errc::invalid, "that is no URL");
  if (request.method == "GET" || request.method == "HEAD") co_return co_await get(*url);
  if (request.method != "POST") {
    auto response = error_response(http::Status::method_not_allowed, "use GET or POST");
    response.headers.push_back({"Allow", "GET, HEAD, POST"});
    co_return response;
  }
  CO_TRY(auto body, co_await exchange->read_all(limits::max_admin_body));
  co_return co_await post(*url, std::move(body));
}

Async<http::Response> AdminHandler::get(http::Url url) {
  const auto path = url.path;
  if (path == "/" || path == "/report.csv" || path == "/api/report") co_return co_await get_report(url);
  if (path == "/dashboard.js") co_return content("text/javascript", std::string(report::dashboard_script()));
  if (path == "/metrics") co_return co_await get_metrics();
  if (path == "/api/status") co_return co_await call("status");
  if (path == "/api/moves") co_return co_await call("moves");
  if (path == "/api/plan") co_return co_await call("plan", report::plan_arguments(false));
  if (path == "/api/locate")
    co_return co_await call("locate", {{"path", url.parameter("path").value_or("/")}});
  if (const auto route = move_route(path); route && route->second.empty())
    co_return co_await call("move.show", {{"id", route->first}});
  if (path != "/healthz") co_return fail(Errc::not_found, "there is no such page");

  // /healthz fails only for what keeps files from being served, and only at this site, since a supervisor may
  // act on it.
  CO_TRY(const auto status, co_await methods_.at("status.here")({}));
  for (const auto& backend : status.at("backends").as_array()) {
    if (text_at(backend, "state") != "up")
      co_return http::text_response(http::Status::unavailable,
                                    "backend " + text_at(backend, "name") + " is down");
  }
  if (count_at(status, "dead_junctions") > 0)
    co_return http::text_response(http::Status::unavailable, "a junction has a dead end");
  const bool is_healthy = status.at("healthy").as_bool();
  co_return http::text_response(http::Status::ok,
                                is_healthy ? "ok" : "serving, but `nas-switch status` shows problems");
}

Async<http::Response> AdminHandler::post(http::Url url, Slice body) {
  if (url.path == "/api/plan/apply") co_return co_await call("plan", report::plan_arguments(true));
  if (url.path == "/api/moves") {
    CO_TRY(auto arguments, move_arguments(body.view()));
    co_return co_await call("move.start", std::move(arguments));
  }
  const auto route = move_route(url.path);
  if (!route || (route->second != "cancel" && route->second != "pause" && route->second != "resume")) {
    co_return fail(Errc::not_found, "there is no such action");
  }
  co_return co_await call("move." + route->second, {{"id", route->first}});
}

Async<http::Response> AdminHandler::get_report(http::Url url) {
  CO_TRY(const auto span, report::parse_span(url.parameter("since").value_or("")));
  const bool is_page = url.path == "/";
  CO_TRY(const auto found, co_await reporter_.gather(span, is_page ? report::Reporter::Freshness::recent
                                                                   : report::Reporter::Freshness::exact));
  if (url.path == "/report.csv") co_return content("text/csv; charset=utf-8", report::moves_csv(found));
  if (!is_page) co_return content("application/json", json_text(report::report_json(found)));
  co_return content(
      "text/html; charset=utf-8",
      report::html_page(found, authorizer_.has_token() ? report::PageKind::admin : report::PageKind::reader));
}

Async<http::Response> AdminHandler::get_metrics() {
  CO_TRY(const auto status, co_await methods_.at("status")({}));
  // A log that cannot be read is no reason to hide the rest.
  std::vector<accesslog::Traffic> traffic;
  if (const auto logs = co_await sites_.gather(sites_.all(), AskTraffic{}, limits::site_timeout)) {
    for (const auto& [site, flows] : logs->replies) traffic.insert(traffic.end(), flows.begin(), flows.end());
  }
  co_return content("text/plain; version=0.0.4; charset=utf-8",
                    metrics_text(status, traffic, mover_.reports()));
}

Async<http::Response> AdminHandler::call(std::string method, json::object arguments) {
  CO_TRY(auto document, co_await methods_.at(method)(std::move(arguments)));
  co_return content("application/json", json_text(std::move(document)));
}

}  // namespace nas::admin
