#pragma once

#include "nas_switch/http/server.hpp"
#include "nas_switch/http/syntax.hpp"
#include "tools/daemon/admin/authorizer.hpp"
#include "tools/daemon/admin/report/reporter.hpp"

namespace nas::admin {

// Serves the admin listener: the dashboard, the JSON API, /metrics and /healthz. The API calls the same
// control methods as the commands do, so both give the same documents. Loop thread only.
class AdminHandler final : public http::Handler {
 public:
  AdminHandler(Authorizer authorizer, ControlMethods methods, report::Reporter& reporter, Sites& sites,
               Mover& mover)
      : authorizer_(std::move(authorizer)),
        methods_(std::move(methods)),
        reporter_(reporter),
        sites_(sites),
        mover_(mover) {}

  Task<> serve(http::Exchange& exchange) override;

 private:
  Async<http::Response> answer(http::Exchange* exchange);
  Async<http::Response> get(http::Url url);
  Async<http::Response> post(http::Url url, Slice body);
  Async<http::Response> get_report(http::Url url);
  Async<http::Response> get_metrics();
  Async<http::Response> call(std::string method, json::object arguments = {});

  Authorizer authorizer_;
  ControlMethods methods_;
  report::Reporter& reporter_;
  Sites& sites_;
  Mover& mover_;
};

}  // namespace nas::admin
