#include "tools/daemon/catalog_import.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/catalog/records.hpp"
#include "tools/daemon/control/control.hpp"
#include "tools/daemon/etcd_settings.hpp"
#include "tools/daemon/site_mark.hpp"

namespace nas {
namespace {

// Fails while a move or a cross-backend rename is unfinished. Its partial copy is known only to this state
// folder, and not to the switches that will be its backends' homes.
Result<> check_nothing_unfinished(const CatalogStore::Contents& contents) {
  constexpr std::string_view remedy =
      "run the switch without `cluster` until that has ended, then import again";
  for (const auto& [key, value] : contents.values) {
    if (key.starts_with("crossing/"))
      return fail(Errc::invalid, fmt::format("a rename across a junction is unfinished; {}", remedy));
    if (!key.starts_with("move/")) continue;
    TRY(const auto move, stored::decode<MoveRecord>(value));
    if (!has_ended(move.report.state))
      return fail(Errc::invalid, fmt::format("move {} of {} is unfinished ({}); {}", raw(move.report.id),
                                             move.report.path, name_of(move.report.state), remedy));
  }
  return {};
}

// Reads the state folder's catalog, and can copy it to etcd. It runs an event loop of its own, for callers
// that block.
class Importer {
 public:
  explicit Importer(const config::SwitchConfig& config) : config_(config) {}

  Result<CatalogSummary> run(Async<> (Importer::*work)()) {
    TaskGroup owner(context_.get_executor());
    const auto busy = boost::asio::make_work_guard(context_);
    owner.spawn(finish((this->*work)()));
    context_.run();
    ENSURE(outcome_);
    return CatalogSummary{raw(contents_.revision), contents_.values.size()};
  }

  Async<> read() {
    const auto file = config_.state_dir / "catalog.db";
    if (std::filesystem::exists(file)) {
      CO_TRY(const auto store, co_await open_sqlite_store(*reader_, file));
      CO_TRY(contents_, co_await store->load());
    }
    if (raw(contents_.revision) != 0) co_return Result<>();
    co_return fail(Errc::not_found, fmt::format("there is no catalog in {}; a new cluster needs no import",
                                                config_.state_dir.string()));
  }

  Async<> copy_to_etcd() {
    CO_TRY(auto settings, etcd_settings(*config_.cluster));
    const auto claim = ControlServer::claim(context_.get_executor(), *clock_, config_.state_dir);
    if (!claim) co_return fail(claim.error(), "the switch must be stopped for an import");
    CO_ENSURE(co_await read());
    // A former member of a cluster is exempt, since a cluster that has lost its etcd cannot finish anything
    // until it has one again.
    CO_TRY(const auto site, marked_site(config_.state_dir));
    if (!site) CO_ENSURE(check_nothing_unfinished(contents_));
    co_return co_await etcd::import_contents(*clock_, std::move(settings), contents_);
  }

 private:
  Task<> finish(Async<> work) {
    outcome_ = co_await std::move(work);
    context_.stop();
  }

  const config::SwitchConfig& config_;
  boost::asio::io_context context_{1};
  std::unique_ptr<Clock> clock_ = make_system_clock(context_.get_executor());
  std::unique_ptr<Workers> reader_ = make_thread_pool(1);
  CatalogStore::Contents contents_;
  Result<> outcome_;
};

}  // namespace

Result<CatalogSummary> summarise_catalog(const config::SwitchConfig& config) {
  return Importer(config).run(&Importer::read);
}

Result<CatalogSummary> import_catalog(const config::SwitchConfig& config) {
  return Importer(config).run(&Importer::copy_to_etcd);
}

}  // namespace nas
