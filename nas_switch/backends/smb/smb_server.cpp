#include "nas_switch/backends/smb/smb_server.hpp"

#include <csignal>
#include <cstring>
#include <mutex>

#include <boost/url/encode.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>
#include <dlfcn.h>
#include <fmt/format.h>

#include "nas_switch/backends/local/posix.hpp"
#include "nas_switch/backends/share/login.hpp"
#include "nas_switch/backends/smb/session.hpp"
#include "nas_switch/fs/windows_names.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::smb {
namespace {

using share::RemoteStat;
using std::chrono::steady_clock;

std::mutex library_mutex;

Result<OpenSession*> load_module() {
  constexpr const char* name = "nas-switch-smb.so";
  std::error_code ignored;
  const auto folder = std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
  auto file = folder / name;
  if (!std::filesystem::exists(file, ignored)) file = folder.parent_path() / MODULE_FOLDER / name;
  void* module = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = module == nullptr ? nullptr : dlsym(module, entry_name);
  if (entry == nullptr) {
    return fail(
        Errc::not_supported,
        fmt::format("smb:// needs the SMB module of this release; install the package nas-switch-smb, "
                    "or build with libsmbclient-dev ({})",
                    dlerror()));
  }
  std::signal(SIGPIPE, SIG_IGN);  // The library writes to sockets that the server may have closed.
  return reinterpret_cast<OpenSession*>(entry);
}

RemoteStat stat_of(const Status& status) {
  return {status.name,
          status.is_directory,
          Bytes(status.size),
          Timestamp(Duration(status.mtime_ns)),
          static_cast<std::uint64_t>(status.mtime_ns),
          status.inode};
}

// Whether an errno can be the server's answer about one file, as opposed to a broken connection.
bool is_an_answer(int error) {
  constexpr std::array answers{ENOENT, EEXIST,       ENOTEMPTY, ENOTDIR, EISDIR, EACCES,
                               EPERM,  EINVAL,       ENOSPC,    EDQUOT,  EROFS,  EFBIG,
                               EXDEV,  ENAMETOOLONG, ENOTSUP,   ELOOP,   EMLINK};
  return std::ranges::count(answers, error) > 0;
}

class SmbServer final : public share::Server {
 public:
  SmbServer(const share::ShareUrl& url, OpenSession* open)
      : url_(url), open_(open), login_(url.credentials) {}
  ~SmbServer() override {
    const std::lock_guard lock(library_mutex);
    session_.reset();
  }

  // Samba's `delete veto files` deletes vetoed files and dead links with their directory. No answer shows
  // that setting or those files, as every directory has the size 0 and one link.
  share::Traits traits() const override {
    return {.writes_in_place = true, .ignores_case = true, .may_remove_unlisted = true};
  }

  // Windows' rules. Samba stores some other names, but lists them mangled.
  bool can_hold(const std::string& name) const override {
    return name.find_first_of(R"("*:<>?\|)") == name.npos && !name.ends_with('.') && !name.ends_with(' ') &&
           !windows_device_in(name);
  }

  // Samba's substitutes have eight characters, the seventh a tilde, and perhaps an extension of up to three.
  bool is_mangled(const std::string& name) const override {
    const auto stem = std::string_view(name).substr(0, name.find('.'));
    return stem.size() == 8 && stem[6] == '~' && name.size() <= 12 &&
           stem.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-~") == stem.npos;
  }

  Result<RemoteStat> stat(const std::string& path) override {
    Status status;
    ENSURE(repeatable([&] { return session_->stat(url_of(path), status); }, path.empty()));
    return stat_of(status);
  }

  Result<std::vector<RemoteStat>> list(const std::string& path) override {
    TRY(const auto entries, entries_of(path));
    std::vector<RemoteStat> listing;
    for (const auto& entry : entries)
      if (entry.name != "." && entry.name != "..") listing.push_back(stat_of(entry));
    return listing;
  }

  // The library resolves ".." in a path by itself, so only a listing has the server's word for it.
  Result<std::uint64_t> parent_inode(const std::string& path) override {
    TRY(const auto entries, entries_of(path));
    const auto parent = std::ranges::find(entries, "..", &Status::name);
    return parent == entries.end() ? 0 : parent->inode;
  }

  Result<op::GetSpace::Reply> space() override {
    std::uint64_t total = 0, available = 0;
    ENSURE(repeatable([&] { return session_->space(url_of(""), total, available); }));
    return op::GetSpace::Reply{Bytes(total), Bytes(available), Bytes(available)};
  }

  Result<std::string> read(const std::string& path, Bytes offset, Bytes length) override {
    std::string data(length.count(), '\0');
    ENSURE(repeatable([&] { return session_->read(url_of(path), offset.count(), data); }));
    return data;
  }

  Result<> put(const std::string& path, Bytes size, const share::Source& source) override {
    ENSURE(repeatable([&] { return session_->write(url_of(path), Session::Open::replace, 0, {}); }));
    for (Bytes offset; offset < size;) {
      TRY(const auto piece, source(offset));
      ENSURE(write(path, offset, piece));
      offset += Bytes(piece.size());
    }
    return {};
  }

  Result<> write(const std::string& path, Bytes offset, std::string_view data) override {
    return repeatable(
        [&] { return session_->write(url_of(path), Session::Open::existing, offset.count(), data); });
  }
  Result<> resize(const std::string& path, Bytes size) override {
    return repeatable([&] { return session_->resize(url_of(path), size.count()); });
  }
  Result<> set_times(const std::string& path, Timestamp atime, Timestamp mtime) override {
    const auto microseconds = [](Timestamp time) {
      return std::chrono::floor<std::chrono::microseconds>(time).time_since_epoch().count();
    };
    // The library takes the start of 1970 for "no change", and has no earlier times.
    if (mtime <= Timestamp()) return fail(Errc::not_supported);
    return repeatable([&] {
      return session_->set_times(url_of(path), microseconds(std::max(atime, Timestamp())),
                                 microseconds(mtime));
    });
  }
  Result<> make_file(const std::string& path) override {
    return once([&] { return session_->write(url_of(path), Session::Open::create, 0, {}); });
  }
  Result<> make_directory(const std::string& path) override {
    return once([&] { return session_->make_directory(url_of(path)); });
  }
  Result<> rename(const std::string& from, const std::string& to) override {
    return once([&] { return session_->rename(url_of(from), url_of(to)); });
  }
  Result<> remove_file(const std::string& path) override {
    return once([&] { return session_->remove_file(url_of(path)); });
  }
  Result<> remove_directory(const std::string& path) override {
    return once([&] { return session_->remove_directory(url_of(path)); });
  }

 private:
  using Job = std::function<int()>;

  std::string url_of(const std::string& path) const {
    const bool is_ipv6 = url_.host.find(':') != std::string::npos;
    return fmt::format("smb://{}{}", is_ipv6 ? "[" + url_.host + "]" : url_.host,
                       boost::urls::encode(url_.path + path, boost::urls::unreserved_chars + '/'));
  }

  Result<std::vector<Status>> entries_of(const std::string& path) {
    std::vector<Status> entries;
    ENSURE(repeatable([&] {
      entries.clear();
      return session_->list(url_of(path), entries);
    }));
    return entries;
  }

  Result<> repeatable(const Job& job, bool on_root = false) {
    const bool had_session = session_ != nullptr;
    auto outcome = once(job, on_root);
    return !outcome && had_session && !session_ ? once(job, on_root) : outcome;
  }

  Result<> once(const Job& job, bool on_root = false) {
    if (steady_clock::now() < next_try_) return fail(outage_);
    const std::lock_guard lock(library_mutex);
    const auto started = steady_clock::now();
    auto outcome = session_ ? Result<>() : log_in();
    if (outcome) outcome = translate_error(job(), on_root);
    // The library serves one call at a time, so a server that hangs is left alone for a while, to let the
    // other SMB backends work.
    const auto spent = steady_clock::now() - started;
    if (!outcome && !session_ && spent > limits::share_timeout / 2) {
      outage_ = outcome.error();
      next_try_ = steady_clock::now() + 2 * spent;
    }
    return outcome;
  }

  Result<> translate_error(int error, bool on_root) {
    if (error == 0) return {};
    if (error == EBUSY) return fail(Errc::locked, "somebody on the server has the file open");
    Status root;
    // The library logs in again by itself, and gives the same codes when that fails.
    if (!on_root && is_an_answer(error) && (error == ENOENT || session_->stat(url_of(""), root) == 0))
      return local::system_failure(error);
    session_.reset();
    return fail(Errc::unavailable, fmt::format("the connection broke: {}", std::strerror(error)));
  }

  Result<> log_in() {
    TRY(const auto credentials, login_.credentials());
    const auto timeout = std::chrono::duration_cast<std::chrono::milliseconds>(limits::share_timeout);
    std::unique_ptr<Session> session(open_({url_.port, credentials.user, credentials.password,
                                            credentials.domain, static_cast<int>(timeout.count())}));
    if (!session) return fail(Errc::unavailable, "libsmbclient cannot start; check /etc/samba/smb.conf");
    Status root;
    const int error = session->stat(url_of(""), root);
    if (error == EPERM || error == EACCES) return login_.refused();
    if (error == ENOENT || error == ENODEV || (error == 0 && !root.is_directory))
      return fail(Errc::unavailable, "the server has no such share or folder; check the URL");
    if (error != 0) {
      return fail(Errc::unavailable,
                  fmt::format("cannot connect ({}); check the address, and that the server runs",
                              std::strerror(error)));
    }
    session_ = std::move(session);
    return {};
  }

  share::ShareUrl url_;
  OpenSession* open_;
  share::Login login_;
  std::unique_ptr<Session> session_;
  Error outage_{};
  Instant next_try_;
};

}  // namespace

Result<std::unique_ptr<share::Server>> connect(const share::ShareUrl& url) {
  TRY(auto* open, load_module());
  return std::make_unique<SmbServer>(url, open);
}

}  // namespace nas::smb
