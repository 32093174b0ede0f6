/** The parts of the Engine API's objects that we read or write, in the API's spelling. */

export interface ImageConfig {
  Env?: string[] | null;
  Labels?: Record<string, string> | null;
  Cmd?: string[] | null;
  Entrypoint?: string[] | null;
  User?: string;
  Tty?: boolean;
}

export interface ImageInfo {
  Id: string;
  RepoTags?: string[] | null;
  Created: string;
  Os: string;
  Architecture: string;
  Size: number;
  Config: ImageConfig;
}

export interface PortBinding {
  HostIp: string;
  HostPort: string;
}

export interface ContainerInfo {
  Id: string;
  Name: string;
  Config: ImageConfig & { Image: string };
  State: { Status: string };
  HostConfig: { NetworkMode: string };
  NetworkSettings: {
    Ports?: Record<string, PortBinding[] | null> | null;
    Networks?: Record<string, { IPAddress: string }> | null;
  };
}

export interface SystemInfo {
  OSType: string;
  Architecture: string;
  NCPU: number;
  /** "N/A" if the engine lacks its init program. */
  InitCommit?: { ID: string };
  /** Such as "Docker Desktop" or "Debian GNU/Linux 12". */
  OperatingSystem?: string;
  KernelVersion?: string;
  ServerVersion?: string;
  /** Pairs of a name and a value that describe the image store. */
  DriverStatus?: string[][] | null;
  SecurityOptions?: string[] | null;
}

/** The body of a request to create a container. */
export interface ContainerBody {
  Image: string;
  Cmd: string[];
  Env: string[];
  User?: string;
  ExposedPorts?: Record<string, object>;
  HostConfig: {
    Binds: string[];
    NetworkMode?: string;
    PortBindings?: Record<string, PortBinding[]>;
    [field: string]: unknown;
  };
  [field: string]: unknown;
}
