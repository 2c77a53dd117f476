// How a running Daemon applies an edited config.
#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "tools/daemon/daemon.hpp"

namespace nas {
namespace {

json::array list_of(const config::Words& words) { return json::array(words.begin(), words.end()); }

}  // namespace

Async<json::value> Daemon::reload() {
  const auto lock = co_await reloading_.acquire();
  const auto change = co_await try_reload();
  if (!change) {
    config_error_ = change.error().message() + "; the last good config stays in force";
    spdlog::error("reload: {}", printable(config_error_));
    co_return fail(change.error().code, config_error_);
  }
  config_error_.clear();
  spdlog::info("reloaded {}", config_.file.string());
  if (!change->need_restart.empty()) {
    config_error_ = fmt::format("changes to {} wait for a restart", fmt::join(change->need_restart, ", "));
    spdlog::warn("{}", printable(config_error_));
  }
  co_return json::value{{"added", list_of(change->added)},
                        {"removed", list_of(change->removed)},
                        {"need_restart", list_of(change->need_restart)}};
}

Async<ConfigChange> Daemon::try_reload() {
  if (!config_source_ || stopping_) co_return fail(Errc::not_supported, "this switch cannot reload now");
  webdav::UserTable users;
  CO_TRY(auto change, co_await config_reader_->run([&]() -> Result<ConfigChange> {
    TRY(const auto edited, config_source_());
    TRY(const auto texts, config::read_section_texts(edited.file));
    if (webdav_) {
      TRY(users, webdav::read_users(edited.webdav));
    }
    return compare_configs(config_, texts_at_start_, edited, texts);
  }));
  const auto& next = change.next;

  const auto changed = co_await change_backends(&change);
  for (const auto& name : changed ? change.removed : change.added) {
    // The driver is kept alive, since requests in flight may still refer to it.
    if (auto driver = drivers_.extract(name)) retired_drivers_.push_back(std::move(driver.mapped()));
  }
  if (changed) {
    config_ = next;
    nesting_.search_again();
    access_ = AccessPolicy(config_.access_settings());
    if (webdav_) webdav_->set_users(config_.webdav, std::move(users));
    for (const auto& backend : config_.backends) log_->add_backend(backend.name, backend.site);
    planner_->set_backends(backends_as<planner::PlannerContext::Backend>(config_),
                           {config_.site_names(), config_.backend_names()});
  }
  while (stopped_drivers_ < retired_drivers_.size()) co_await retired_drivers_[stopped_drivers_++]->stop();
  co_return changed.map([&] { return std::move(change); });
}

Async<> Daemon::change_backends(const ConfigChange* change) {
  const auto& next = change->next;
  if (change->added.empty() && change->removed.empty() && next.mappings == config_.mappings)
    co_return Result<>();
  if (stopping_) co_return fail(Errc::cancelled);
  CO_ENSURE(make_drivers(next));
  const auto changed =
      co_await engine_->reconfigure(backends_as<EngineSettings::Backend>(next), next.mappings);
  co_return changed ? changed : fail(with_drivers_problems(changed.error()));
}

}  // namespace nas
