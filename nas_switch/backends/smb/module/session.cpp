#include "nas_switch/backends/smb/session.hpp"

#include <cerrno>
#include <cstdio>
#include <memory>

#include <libsmbclient.h>

namespace nas::smb {
namespace {

int last_error() { return errno == 0 ? ECONNRESET : errno; }
int error_of(long outcome) { return outcome < 0 ? last_error() : 0; }

Status status_of(const char* name, const struct stat& status) {
  return {name, S_ISDIR(status.st_mode), static_cast<std::uint64_t>(status.st_size),
          status.st_mtim.tv_sec * 1'000'000'000 + status.st_mtim.tv_nsec, status.st_ino};
}

class LibrarySession final : public Session {
 public:
  explicit LibrarySession(SessionSettings settings) : settings_(std::move(settings)) {}
  ~LibrarySession() override { smbc_free_context(context_, 1); }

  bool start() {
    if (context_ == nullptr) return false;
    // Standard output is for the commands' answers.
    smbc_setOptionDebugToStderr(context_, true);
    smbc_setOptionUserData(context_, &settings_);
    smbc_setFunctionAuthDataWithContext(context_, give_credentials);
    // Otherwise the library would log in as a guest after a wrong password, and not say so.
    smbc_setOptionNoAutoAnonymousLogin(context_, !settings_.user.empty());
    smbc_setPort(context_, settings_.port);
    smbc_setTimeout(context_, settings_.timeout_ms);
    return smbc_init_context(context_) != nullptr;
  }

  int stat(const std::string& url, Status& status) override {
    struct stat found{};
    const int error = error_of(smbc_getFunctionStat(context_)(context_, url.c_str(), &found));
    status = status_of("", found);
    return error;
  }

  int list(const std::string& url, std::vector<Status>& entries) override {
    SMBCFILE* directory = smbc_getFunctionOpendir(context_)(context_, url.c_str());
    if (directory == nullptr) return last_error();
    struct stat found{};
    while (const auto* entry = smbc_getFunctionReaddirPlus2(context_)(context_, directory, &found))
      entries.push_back(status_of(entry->name, found));
    return error_of(smbc_getFunctionClosedir(context_)(context_, directory));
  }

  int space(const std::string& url, std::uint64_t& total, std::uint64_t& available) override {
    struct statvfs found{};
    std::string path = url;
    const int error = error_of(smbc_getFunctionStatVFS(context_)(context_, path.data(), &found));
    // The library gives the bytes of a sector and the sectors of a block.
    const std::uint64_t block = found.f_bsize * (found.f_frsize == 0 ? 1 : found.f_frsize);
    total = found.f_blocks * block;
    available = found.f_bavail * block;
    return error;
  }

  int read(const std::string& url, std::uint64_t offset, std::string& data) override {
    return with_file(url, O_RDONLY, offset, [&](SMBCFILE* file) {
      for (std::size_t done = 0; done < data.size();) {
        const auto count = smbc_getFunctionRead(context_)(context_, file, &data[done], data.size() - done);
        if (count < 0) return last_error();
        if (count == 0) data.resize(done);
        done += count;
      }
      return 0;
    });
  }

  int write(const std::string& url, Open how, std::uint64_t offset, std::string_view data) override {
    const int flags = how == Open::existing ? 0 : O_CREAT | (how == Open::create ? O_EXCL : O_TRUNC);
    return with_file(url, O_WRONLY | flags, offset, [&](SMBCFILE* file) {
      while (!data.empty()) {
        const auto count = smbc_getFunctionWrite(context_)(context_, file, data.data(), data.size());
        if (count <= 0) return last_error();
        data.remove_prefix(count);
      }
      return 0;
    });
  }

  int resize(const std::string& url, std::uint64_t size) override {
    return with_file(url, O_WRONLY, 0, [&](SMBCFILE* file) {
      return error_of(smbc_getFunctionFtruncate(context_)(context_, file, static_cast<off_t>(size)));
    });
  }

  int set_times(const std::string& url, std::int64_t atime_us, std::int64_t mtime_us) override {
    constexpr std::int64_t second = 1'000'000;
    timeval times[] = {{atime_us / second, atime_us % second}, {mtime_us / second, mtime_us % second}};
    return error_of(smbc_getFunctionUtimes(context_)(context_, url.c_str(), times));
  }

  int make_directory(const std::string& url) override {
    return error_of(smbc_getFunctionMkdir(context_)(context_, url.c_str(), 0755));
  }
  int rename(const std::string& from, const std::string& to) override {
    return error_of(smbc_getFunctionRename(context_)(context_, from.c_str(), context_, to.c_str()));
  }
  int remove_file(const std::string& url) override {
    return error_of(smbc_getFunctionUnlink(context_)(context_, url.c_str()));
  }
  int remove_directory(const std::string& url) override {
    return error_of(smbc_getFunctionRmdir(context_)(context_, url.c_str()));
  }

 private:
  static void give_credentials(SMBCCTX* context, const char*, const char*, char* domain, int domain_size,
                               char* user, int user_size, char* password, int password_size) {
    const auto& settings = *static_cast<const SessionSettings*>(smbc_getOptionUserData(context));
    if (!settings.domain.empty()) std::snprintf(domain, domain_size, "%s", settings.domain.c_str());
    std::snprintf(user, user_size, "%s", settings.user.c_str());
    std::snprintf(password, password_size, "%s", settings.password.c_str());
  }

  // No file stays open, so nothing is lost with a connection, and nobody on the server is locked out.
  template <class Job>
  int with_file(const std::string& url, int flags, std::uint64_t offset, Job job) {
    SMBCFILE* file = smbc_getFunctionOpen(context_)(context_, url.c_str(), flags, 0644);
    if (file == nullptr) return last_error();
    int error =
        error_of(smbc_getFunctionLseek(context_)(context_, file, static_cast<off_t>(offset), SEEK_SET));
    if (error == 0) error = job(file);
    const int closing = error_of(smbc_getFunctionClose(context_)(context_, file));
    return error != 0 ? error : closing;
  }

  SessionSettings settings_;
  SMBCCTX* context_ = smbc_new_context();
};

}  // namespace

extern "C" Session* nas_smb_open_session_2(const SessionSettings& settings) {
  // The library tears its global state down with its last context, and cannot be relied on afterwards.
  [[maybe_unused]] static SMBCCTX* const keeper = smbc_init_context(smbc_new_context());
  auto session = std::make_unique<LibrarySession>(settings);
  return session->start() ? session.release() : nullptr;
}

}  // namespace nas::smb
